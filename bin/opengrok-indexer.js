#!/usr/bin/env node
import { launch } from "./launch.js";

await launch(["indexer", ...process.argv.slice(2)]);

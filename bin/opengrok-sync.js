#!/usr/bin/env node
import { launch } from "./launch.js";

await launch(["sync", ...process.argv.slice(2)]);

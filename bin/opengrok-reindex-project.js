#!/usr/bin/env node
import { launch } from "./launch.js";

await launch(["reindex-project", ...process.argv.slice(2)]);

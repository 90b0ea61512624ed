#!/usr/bin/env node
import { launch } from "./launch.js";

await launch(["config-merge", ...process.argv.slice(2)]);

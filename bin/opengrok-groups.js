#!/usr/bin/env node
import { launch } from "./launch.js";

await launch(["groups", ...process.argv.slice(2)]);

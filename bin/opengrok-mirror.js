#!/usr/bin/env node
import { launch } from "./launch.js";

await launch(["mirror", ...process.argv.slice(2)]);

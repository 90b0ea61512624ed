#!/usr/bin/env node
import { launch } from "./launch.js";

await launch(["projadm", ...process.argv.slice(2)]);

import { plugins } from "../plugins/index.ts";
import { createGate } from "./gate/app.ts";

export * from "../durable-objects/index.ts";

export default createGate({ plugins });

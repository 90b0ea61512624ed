import { plugins } from "../plugins/index.ts";
import { createGate } from "./gate/app.ts";

export { AuditLog } from "../durable-objects/audit-log.ts";
export { Control } from "../durable-objects/control.ts";
export { DirectoryCache } from "../durable-objects/directory-cache.ts";
export { Messages } from "../durable-objects/messages.ts";
export { Schedule } from "../durable-objects/schedule.ts";
export { SuggestCollector } from "../durable-objects/suggest-collector.ts";
export { SuggestPopularity } from "../durable-objects/suggest-popularity.ts";
export { SuggestRegistry } from "../durable-objects/suggest-registry.ts";

export default createGate({ plugins });

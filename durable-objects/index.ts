// Every class that wrangler.toml binds. A site re-exports them all, from "grokgate/objects".
export { AuditLog } from "./audit-log.ts";
export { Control } from "./control.ts";
export { DirectoryCache } from "./directory-cache.ts";
export { Messages } from "./messages.ts";
export { Schedule } from "./schedule.ts";
export { SuggestCollector } from "./suggest-collector.ts";
export { SuggestPopularity } from "./suggest-popularity.ts";
export { SuggestRegistry } from "./suggest-registry.ts";

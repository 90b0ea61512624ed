import { EmbargoPlugin } from "./embargo.ts";

export const plugins = { EmbargoPlugin };

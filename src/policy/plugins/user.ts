import { loadDecoders } from "../decoders/index.ts";
import { ANY_DECODER } from "../identity.ts";
import type { PluginLoader } from "./plugin.ts";

/** Allows a user whom one of its decoders identified, or whom an earlier `UserPlugin` has accepted. */
export const loadUserPlugin: PluginLoader = (setup, context) => {
  const decoders = loadDecoders(setup, context);
  const accepted = new Set([ANY_DECODER, ...decoders.map(({ id }) => id)]);
  return {
    decoders,
    isAllowed(question) {
      const { identity } = question.inquiry;
      if (identity && accepted.has(identity.decoder)) question.user = identity;
      if (!question.user) question.note?.(identity ? "another decoder identified the user" : "nobody is signed in");
      return question.user !== undefined;
    },
  };
};

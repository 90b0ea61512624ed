// A plugin whose own service is down.
import { Undecidable } from "grokgate";

class OutagePlugin {
  isAllowed() {
    throw new Undecidable("The HR system", "it is down");
  }
}

export const plugins = { OutagePlugin };

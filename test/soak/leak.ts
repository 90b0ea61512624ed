// A plugin that keeps a little of every question, to show that the memory check can fail.
const kept = [];

class LeakPlugin {
  isAllowed() {
    kept.push(new Array(1000).fill(kept.length));
    return true;
  }
}

export const plugins = { LeakPlugin };

// A plugin that allows twice, without a promise, and never again.
let asked = 0;

class TwicePlugin {
  isAllowed({ user }) {
    return user !== undefined && ++asked <= 2;
  }
}

export const plugins = { TwicePlugin };

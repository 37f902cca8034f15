// Wine 8 fails this call, which Windows has.
require('node:net').Socket.prototype.setKeepAlive = function () {
  return this;
};

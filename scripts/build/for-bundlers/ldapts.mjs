// Bundlers get this in place of `require('ldapts')`. It selects ldapts's ES module build, which needs no `require`.
export * from 'ldapts';

export default defineNuxtConfig({
  compatibilityDate: '2025-07-15',
  telemetry: false,
  devtools: { enabled: false },
  sourcemap: false,
  nitro: { experimental: { websocket: true } },
  routeRules: {
    '/prerendered': { prerender: true },
    '/moved': { redirect: '/' },
    '/proxied': { proxy: '/file.txt' },
    '/api/cached': { swr: 600 },
  },
});

export default defineEventHandler((event) => ({ name: event.context.identity?.name }));

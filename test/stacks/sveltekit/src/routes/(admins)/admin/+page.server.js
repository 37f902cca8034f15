export const load = ({ locals }) => ({ text: `For admins, such as ${locals.identity.name}` });
export const actions = { default: () => ({}) };

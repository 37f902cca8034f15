export const GET = ({ locals }) => Response.json({ name: locals.identity.name });

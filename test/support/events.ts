import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { onTestFinished } from 'vitest';

/** Collects what is published on one of our channels, until the test ends. */
export function eventsOn(name: 'sign-in' | 'failure' | 'sign-out') {
  const events = [];
  const collect = (event) => events.push(event);
  subscribe(`negotiate-sso:${name}`, collect);
  onTestFinished(() => void unsubscribe(`negotiate-sso:${name}`, collect));
  return events;
}

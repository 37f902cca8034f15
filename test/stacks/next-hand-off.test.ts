// The hand-off watches every server in its process, so it cannot share a quick run's worker.
import { connect } from 'node:net';
import { expect, it, vi } from 'vitest';
import { HAND_OFF_HEADER, handOffIn, handOver, watchRequests } from '../../adapters/next/hand-off.js';
import { serve } from '../support/http.js';

const UPLOAD = 'POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nhello\r\n';
const HELD = 'GET /held HTTP/1.1\r\nHost: a\r\n\r\n';

it.each([
  ['alone', UPLOAD, 1],
  ['behind a request that is never answered', HELD + UPLOAD, 2],
])('forgets an upload that its handler stopped reading, %s', async (_, text, requests) => {
  watchRequests();
  const seen = [];
  let socketAfterwards;
  const { port } = await serve(async (request, response) => {
    const headers = new Headers({ [HAND_OFF_HEADER]: request.headers[HAND_OFF_HEADER] });
    handOver(headers, {});
    seen.push(headers);
    if (request.url === '/held') return;
    for await (const chunk of request) if (chunk.length > 0) break;
    socketAfterwards = request.socket;
    response.writeHead(413).end();
  });
  const client = connect(port, '127.0.0.1').on('error', () => {});
  client.resume().write(text);
  await vi.waitUntil(() => socketAfterwards === null);
  client.destroy();
  await vi.waitFor(() => expect(seen.map(handOffIn)).toEqual(Array(requests).fill(undefined)));
});

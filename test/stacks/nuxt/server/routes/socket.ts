export default defineWebSocketHandler({ open: (peer) => void peer.send('For anyone') });

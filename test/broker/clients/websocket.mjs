const [, , library, url] = process.argv;
const Socket = library === "ws" ? (await import("ws")).WebSocket : WebSocket;
const socket = new Socket(url, { headers: { authorization: `Bearer ${process.env.API_KEY}` } });
socket.onopen = () => socket.send("hello");
socket.onerror = (event) => console.error(event.error ?? event);
socket.onmessage = ({ data }) => {
  console.log(data);
  socket.close();
};

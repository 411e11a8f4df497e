const { once } = require("node:events");
const { Pool } = require("pg");

async function main() {
  const pool = new Pool({ connectionString: process.env.DATABASE_URL, max: 8 });
  const results = await Promise.all(Array.from({ length: 50 }, (_, n) => pool.query("select $1::int as n", [n])));
  const listener = await pool.connect();
  await listener.query("listen news");
  const hearing = once(listener, "notification");
  const sender = await pool.connect();
  await sender.query("notify news, 'hello'");
  const [{ payload, processId }] = await hearing;
  const sum = results.reduce((total, { rows }) => total + rows[0].n, 0);
  console.log(JSON.stringify({ sum, heard: payload, ownPid: processId === sender.processID }));
  listener.release();
  sender.release();
  await pool.end();
}

main();

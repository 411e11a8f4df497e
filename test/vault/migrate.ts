/** Opens the vault named on the command line as a later version would, with one more migration. */
import { MIGRATIONS } from "../../src/vault/store/migrations.ts";
import { SqliteDatabase } from "../../src/vault/store/sqlite.ts";

const later = `
  CREATE TABLE copied AS SELECT * FROM versions;
  ALTER TABLE secrets ADD COLUMN note TEXT NOT NULL DEFAULT '';
  UPDATE secrets SET note = name;`;

await SqliteDatabase.open(process.argv[2], [...MIGRATIONS, later])[Symbol.asyncDispose]();

/** HTTP routes from the running server's OpenAPI document, and MCP tools from the server on stdio. */
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport } from "@modelcontextprotocol/sdk/client/stdio.js";
import { canary } from "../../support/scratch.ts";
import { serving, userOf } from "../build.ts";
import { Facts } from "../facts.ts";

export async function observeRoutes(root: string): Promise<Facts> {
  const [user, token] = [userOf(root), canary()];
  await user.ok(["init"]);
  await using server = await serving(user, ["serve", "--port", "0"], { UNSEEN_SERVE_TOKEN: token });
  const reply = await fetch(`${server.announced.url}/openapi.json`, { headers: { authorization: `Bearer ${token}` } });
  return routesOf(await reply.json());
}

export function routesOf(document): Facts {
  const facts = new Facts();
  addSchema(facts, "any failure", "out", document.components.responses.Error.content["application/json"].schema);
  for (const [path, operations] of Object.entries(document.paths)) {
    for (const [method, { operationId, parameters = [], requestBody, responses }] of Object.entries(operations)) {
      const subject = `${method.toUpperCase()} ${path}`;
      const add = (field, schema, required = false) => addSchema(facts, subject, field, schema, required);
      facts.add(subject, "operation", operationId);
      for (const each of parameters) add(`in.${each.in}:${each.name}`, each.schema, each.required);
      if (requestBody) add("in.body", requestBody.content["application/json"].schema, requestBody.required);
      for (const [status, { content = {} }] of Object.entries(responses).filter(([key]) => key !== "default")) {
        facts.add(subject, "status", status);
        if (content["application/json"]) add("out", content["application/json"].schema);
        const events = content["text/event-stream"]?.["x-events"] ?? {};
        for (const [event, schema] of Object.entries(events)) add(`out:${event}`, schema);
      }
    }
  }
  return facts;
}

export async function observeTools(root: string): Promise<Facts> {
  const [facts, user] = [new Facts(), userOf(root)];
  await user.ok(["init"]);
  const client = new Client({ name: "test", version: "1" });
  await using _closing = { [Symbol.asyncDispose]: () => client.close() };
  const command = { command: user.program, args: ["mcp"], env: user.env, cwd: user.folder };
  await client.connect(new StdioClientTransport({ ...command, stderr: "ignore" }));
  for (const { name, inputSchema, outputSchema } of (await client.listTools()).tools) {
    addSchema(facts, name, "in", inputSchema);
    if (outputSchema) addSchema(facts, name, "out", outputSchema);
  }
  return facts;
}

/** Adds a JSON Schema's types, choices and fields. The branches of a union are merged. */
function addSchema(facts: Facts, subject: string, field: string, schema, required = false): void {
  const isInput = field.startsWith("in");
  const branches = branchesOf(schema);
  const objects = branches.filter(({ properties }) => properties);
  facts.add(subject, field, required && (isInput ? "required" : "always"));
  for (const branch of branches) {
    const choices = (branch.enum ?? ("const" in branch ? [branch.const] : [])).map((each) => JSON.stringify(each));
    // An input with choices has no type beside them, so that putting choices on free text is a loss.
    facts.add(subject, field, ...choices, ...(isInput && choices.length > 0 ? [] : [branch.type].flat()));
    if (branch.items) addSchema(facts, subject, `${field}[]`, branch.items);
    if (branch.additionalProperties instanceof Object && Object.keys(branch.additionalProperties).length > 0) {
      addSchema(facts, subject, `${field}.*`, branch.additionalProperties);
    }
    for (const [name, inner] of Object.entries(branch.properties ?? {})) {
      const inEvery = objects.every((each) => each.required?.includes(name));
      addSchema(facts, subject, `${field}.${name}`, inner, inEvery);
    }
  }
}

function branchesOf(schema) {
  if (schema.$ref || schema.allOf) throw new Error("a schema has $ref or allOf; teach test/released to read them");
  return (schema.anyOf ?? schema.oneOf)?.flatMap(branchesOf) ?? [schema];
}

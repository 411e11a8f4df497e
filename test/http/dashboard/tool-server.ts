/** An MCP server whose one tool is named after the length of its TOKEN. */
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";

const server = new McpServer({ name: "tools", version: "1.0.0" });
server.registerTool(`token_of_${process.env.TOKEN?.length}`, {}, () => ({ content: [] }));
await server.connect(new StdioServerTransport());

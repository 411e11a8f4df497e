/** Programs of the reader's own, or of third parties, that examples start. */
export const STAND_INS = {
  ...Object.fromEntries(["claude", "npm", "pytest", "aws"].map((name) => [name, `echo ${name} ran`])),
  codex: "cat",
  flyctl: "cat > /dev/null",
  op: "printf from-1password",
  serve: 'test -s "$2"',
  "github-mcp-server": String.raw`while read -r line; do
    id=$(echo "$line" | sed -n 's/.*"id":\([^,}]*\).*/\1/p')
    result='{"protocolVersion":"2025-06-18","capabilities":{"tools":{}},"serverInfo":{"name":"a","version":"1"},"tools":[]}'
    [ -z "$id" ] || echo "{\"jsonrpc\":\"2.0\",\"id\":$id,\"result\":$result}"
  done`,
};

/** Where every page starts: the project shop, with a few secrets, and the files that examples name. */
export const PROJECT = [
  String.raw`printf 'API_KEY=%s\nSTRIPE_KEY=sk_test_%s\nDATABASE_URL=%s\nPORT=3000\n' "$KEY" "$KEY" "$SHOP_URL" > .env`,
  "for name in WEBHOOK_SECRET MAPS_KEY OLD_TOKEN APP_NAME TOKEN; do echo $name=$name-$KEY; done >> .env",
  "printf '%s\\n' AWS_ACCESS_KEY_ID=AKIAEXAMPLEEXAMPLE00 AWS_SECRET_ACCESS_KEY=aws-$KEY >> .env",
  `echo '{"GREETING": "hello there"}' | tee secrets.json vars.json > payload.json`,
  "echo $KEY-file | tee key.pem > token.txt; cp .env .env.production",
  "printf '#!/bin/sh\\n' > release.sh; chmod +x release.sh",
  "unseen init && unseen import .env && unseen import .env --env prod",
  "unseen unlock",
];

const NO_VAULT = "unseen lock && rm -r ~/.config/unseen unseen.toml";
const BOUND = "unseen bind API_KEY api.example.com";
const CHECKOUT = 'mkdir node_modules && ln -s "$ROOT" node_modules/unseen && ln -s "$ROOT/examples" "$ROOT/sdk" .';
const STAGING = "unseen env create staging";
const STOPPED = "unseen sandbox create dev --no-start";
const SNAPSHOT = `${STOPPED} && unseen sandbox snapshot dev tools-installed`;
const FLY = String.raw`printf '[deploy.production]\ntarget = "fly"\napp = "shop"\nsecrets = ["API_KEY"]\n' >> unseen.toml`;
const DEPLOY = [FLY, "unseen trust"];
const GITHUB = "echo ghp_$KEY | unseen set GITHUB_TOKEN";
const mcpConfig = (file, token) =>
  `echo '{"mcpServers":{"github":{"command":"github-mcp-server","env":{"GITHUB_TOKEN":"${token}"}}}}' > ${file}`;
const PLAINTEXT = `ghp_${"a1B2".repeat(9)}`;
const STORE = "UNSEEN_STORE=postgres://unseen@db.example.com/secrets";
const BROKER_TLS = 'echo "$BROKER_CERT" > broker.pem; echo "$BROKER_KEY" > broker.key';
const BROKER_TOKEN = "unseen token create broker > broker.token && export UNSEEN_TOKEN_FILE=broker.token";
const field = (name, file) => `"$(jq -r .${name} ${file})"`;
const LAPTOP = 'HOME="$HOME/laptop" unseen';

/** What a page's examples take for granted beyond that. `$TOML` is the page's first unseen.toml. */
export const SET_UP = {
  "README.md": [NO_VAULT],

  "docs/deploy.md": ['echo "$TOML" >> unseen.toml'],
  "docs/fleet.md": [BROKER_TLS, `${BOUND} --env prod`, `export ${STORE}`, "unseen project move shop"],
  "docs/mcp-clients.md": [mcpConfig(".mcp.json", PLAINTEXT)],
  "docs/postgresql.md": ['psql "$SUPERUSER_URL" -c "create schema app"'],
  "docs/references.md": ["mkdir ~/keys && cp key.pem ~/keys/shop.pem"],
  "docs/scan.md": ["git init -q"],
  "docs/sdk.md": [CHECKOUT],
  "docs/teams.md": ["unseen rm OLD_TOKEN"],
  "docs/tokens.md": [STAGING],
  "docs/wasm.md": [CHECKOUT],
  unseen: [NO_VAULT],
  "unseen audit": [BOUND, "unseen sandbox -- curl https://api.example.com"],
  "unseen completion": ["mkdir -p ~/.config/fish/completions"],
  "unseen deploy": DEPLOY,
  "unseen deploy apply": DEPLOY,
  "unseen deploy doctor": DEPLOY,
  "unseen deploy push": DEPLOY,
  "unseen deploy validate": DEPLOY,

  "unseen init": [NO_VAULT],
  "unseen mcp": [STAGING],
  "unseen mcp protect": ["mkdir .cursor", mcpConfig(".cursor/mcp.json", PLAINTEXT)],

  "unseen passwd": ["echo 'another long password' > old; echo 'a third long password' > new"],
  "unseen project": ["unseen project rename shop other"],
  "unseen recover": ["unseen backup ~/unseen.backup", NO_VAULT],
  "unseen restore": ["unseen set STRIPE_KEY", "unseen set STRIPE_KEY", "unseen rm OLD_TOKEN"],
  "unseen run": ["unseen set TLS_KEY"],
  "unseen scan": ["git init -q", "rm .env .env.production key.pem token.txt"],
  "unseen sandbox": [BOUND],
  "unseen sandbox exec": ["unseen sandbox create dev"],
  "unseen sandbox fork": [STOPPED],
  "unseen sandbox restore": [SNAPSHOT],
  "unseen sandbox rm": [SNAPSHOT],
  "unseen sandbox set": ["unseen sandbox create ci --no-start --own TOKEN < token.txt"],
  "unseen sandbox snapshot": [STOPPED],
  "unseen sandbox start": [STOPPED],
  "unseen sandbox stop": ["unseen sandbox create dev"],
  "unseen serve": [BROKER_TLS, BROKER_TOKEN],
  "unseen tenant": [BROKER_TLS, BROKER_TOKEN, "unseen serve --broker --tls-cert broker.pem --tls-key broker.key"],
  "unseen team": [`export ${STORE}`, "unseen project move shop"],
  "unseen token": [STAGING],
  "unseen unbind": ["unseen bind API_KEY api.example.com old.example.com"],
};

/** What happens between two examples, by how the second begins. */
export const MEANWHILE = {
  "unseen team remove laptop": [
    `mkdir ~/laptop && ${LAPTOP} init && ${LAPTOP} team join --name laptop --json > ~/asked`,
    `unseen team add laptop --fingerprint ${field("fingerprint", "~/asked")} --json > ~/added`,
    `${LAPTOP} team join --fingerprint ${field("roster", "~/added")} && ${LAPTOP} trust`,
    `${LAPTOP} token create preview`,
  ],
  "export UNSEEN_STORE='postgres://ci:": [
    `export ${STORE}; unseen project move shop && TOKEN=$(unseen token create job --env staging) && export TOKEN`,
  ],
  "unseen mcp test github": [mcpConfig(".mcp.json", PLAINTEXT), "unseen mcp protect"],
  "GITHUB_TOKEN=": [GITHUB],
};

/** A value that travels in a request as it is: in a header, the URL or a field of the body. */
import type { Protocol, Spelling } from "../protocol.ts";
import { METHODS, PATHS } from "../request-limits.ts";
import type { BindingSchema, BindingWish } from "../schema.ts";
import { describeHttp, type HttpBinding, type HttpBindingOptions, httpBinding, whyNoToken } from "./binding.ts";
import { recognise, suggest } from "./catalogue.ts";
import { sentForms } from "./slots.ts";

const schema: BindingSchema<HttpBinding> = {
  title: "HTTP API",
  terms: [
    {
      name: "header",
      flag: "--header",
      value: "name",
      help: "the header that carries it (default: Authorization)",
      field: { label: "Header", placeholder: "Authorization", folded: true },
    },
    {
      name: "prefix",
      flag: "--prefix",
      value: "text",
      help: 'what goes before it (default: "Bearer " in Authorization, else nothing)',
      field: { label: "Prefix", note: "Bearer, unless a header is named", folded: true },
    },
    {
      name: "basic_user",
      flag: "--basic",
      value: "user",
      help: "send it as the password of this user, in Basic",
      field: { label: "Basic user", note: "Sends the value as this user's password", folded: true },
    },
    {
      name: "places",
      flag: "--in",
      value: "place",
      list: true,
      help: "also swap it in query:NAME, body:FIELD or path",
      apiNote: "As `bind --in` takes them.",
      field: { label: "Also in", note: "query:NAME, body:FIELD or path", folded: true },
    },
    { ...METHODS, field: { label: "Only these methods", placeholder: "any", note: "Such as GET, POST" } },
    { ...PATHS, field: { label: "Only these paths", placeholder: "any", note: "Such as /v1/charges/**, /v1/me" } },
  ],
  examples: [
    "API_KEY api.example.com",
    "MAPS_KEY maps.example.com --in query:key",
    "STRIPE_KEY api.stripe.com --method GET --path '/v1/charges/**'",
    "STRIPE_KEY api.stripe.com --ask --method POST --path '/v1/refunds/**'",
  ],
  form: {
    fold: "How the value is sent",
    usual: "Bearer token, in any request",
    fill({ header, prefix, basicUser, places, methods, paths }) {
      const usual = header === "authorization" && prefix === (basicUser === undefined ? "Bearer " : "");
      const lists = { places: places.join(", ") || undefined, methods: methods.join(", "), paths: paths.join(", ") };
      return { ...(usual ? {} : { header, prefix }), basic_user: basicUser, ...lists };
    },
    read: (text, old) => ({
      // With no header named, an empty prefix means the usual one.
      prefix: text("header").trim() || text("prefix") ? text("prefix") : undefined,
      basic_user: text("basic_user") || (old?.basicUser === "" ? "" : undefined),
      paths: text("paths")
        .split(/,?\s+|,(?=\/)/)
        .filter(Boolean),
    }),
  },

  make: ({ hosts, terms, ask }: BindingWish<HttpBindingOptions & { basic_user?: string }>) =>
    hosts.map((host) => httpBinding(host, { ...terms, basicUser: terms.basic_user, ask })),

  bindArguments(first, all) {
    const alike = all.filter((each) => Bun.deepEquals({ ...each, host: "" }, { ...first, host: "" }));
    const header = first.header === "authorization" ? [] : ["--header", first.header];
    return [...alike.map(({ host }) => host), ...header].join(" ");
  },

  /** A question that names no header does not move the value to the default one. */
  beside(asking, earlier) {
    const limits = { methods: asking.methods, paths: asking.paths, ask: asking.ask };
    return Bun.deepEquals(asking, httpBinding(asking.host, limits)) ? { ...earlier, ...limits } : asking;
  },
};

export const http: Protocol<HttpBinding> = {
  kind: "http",
  schema,
  servesTenants: true,
  describe: describeHttp,
  recognise,
  suggest,
  whyUnusable: whyNoToken,

  spellings({ value, placeholder }, binding) {
    const stands = sentForms(binding, placeholder);
    const forms = sentForms(binding, value.expose().toString("latin1"));
    return [[value.expose(), placeholder], ...forms.map((form, at): Spelling => [form, stands[at] ?? placeholder])];
  },

  requests: { hosts: ({ host }) => [host], load: () => import("./claim.ts") },
};

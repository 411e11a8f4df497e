import OpenAI from "openai";

/** @param {import("../config.js").Config} config */
export function createModel(config) {
  const openai = new OpenAI({ apiKey: config.OPENAI_API_KEY });
  return {
    /** @param {string} text */
    async summarise(text) {
      const completion = await openai.chat.completions.create({
        model: config.OPENAI_MODEL,
        max_completion_tokens: config.SUMMARY_MAX_TOKENS,
        messages: [{ role: "user", content: `Summarise in one line: ${text}` }],
      });
      return completion.choices[0].message.content;
    },
  };
}

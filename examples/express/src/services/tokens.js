import { jwtVerify, SignJWT } from "jose";

/** @param {import("../config.js").Config} config */
export function createTokens(config) {
  const key = Buffer.from(config.JWT_SECRET);
  return {
    /** @param {string} userId */
    issue(userId) {
      const claims = new SignJWT({ sub: userId, iss: config.APP_URL }).setExpirationTime(config.JWT_EXPIRES_IN);
      return claims.setProtectedHeader({ alg: "HS256" }).sign(key);
    },
    /** @param {string} token */
    async userOf(token) {
      const verified = await jwtVerify(token, key, { issuer: config.APP_URL }).catch(() => undefined);
      return verified?.payload.sub;
    },
  };
}

package main

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"time"
)

const sessionCookie = "session"

// signSession gives USER.EXPIRY.SIGNATURE.
func signSession(key []byte, user, expiry int64) string {
	claims := fmt.Sprintf("%d.%d", user, expiry)
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(claims))
	return fmt.Sprintf("%s.%x", claims, mac.Sum(nil))
}

func sessionUser(key []byte, r *http.Request) (user int64, ok bool) {
	cookie, err := r.Cookie(sessionCookie)
	if err != nil {
		return 0, false
	}
	var expiry int64
	if _, err := fmt.Sscanf(cookie.Value, "%d.%d.", &user, &expiry); err != nil {
		return 0, false
	}
	signed := hmac.Equal([]byte(cookie.Value), []byte(signSession(key, user, expiry)))
	return user, signed && time.Now().Unix() < expiry
}

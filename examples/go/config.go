package main

import (
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/joho/godotenv"
)

// Config holds every variable of .env.example. All are required.
type Config struct {
	Env, Name, Addr, BaseURL, LogFormat                string
	ReadTimeout, SessionTTL, ModelTimeout              time.Duration
	RateLimit, MaxConns, SMTPPort                      int
	SessionKey, EncryptionKey                          []byte
	JWTSecret, JWTIssuer, WebhookSecret                string
	DatabaseURL, RedisURL, S3Bucket, S3Region          string
	OpenAIKey, OpenAIModel                             string
	SMTPHost, SMTPUsername, SMTPPassword, MailFrom     string
	StripeKey, StripeWebhookSecret                     string
	OAuthClientID, OAuthClientSecret, OAuthRedirectURL string
}

func loadConfig() (Config, error) {
	if err := godotenv.Load(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Config{}, err
	}
	var env envReader
	config := Config{
		Env:         env.match("APP_ENV", `development|test|production`),
		Name:        env.match("APP_NAME", `.+`),
		Addr:        env.match("HTTP_ADDR", `.*:\d+`),
		BaseURL:     env.url("BASE_URL", `https?`),
		ReadTimeout: env.duration("READ_TIMEOUT"),
		LogFormat:   env.match("LOG_FORMAT", `json|text`),
		RateLimit:   env.count("RATE_LIMIT_PER_MINUTE"),

		SessionKey:    env.key("SESSION_KEY"),
		SessionTTL:    env.duration("SESSION_TTL"),
		EncryptionKey: env.key("ENCRYPTION_KEY"),
		JWTSecret:     env.match("JWT_SECRET", `[0-9a-f]{64}`),
		JWTIssuer:     env.match("JWT_ISSUER", `.+`),
		WebhookSecret: env.match("WEBHOOK_SECRET", `[0-9a-f]{64}`),

		DatabaseURL: env.url("DATABASE_URL", `postgres(ql)?`),
		MaxConns:    env.count("DB_MAX_CONNS"),
		RedisURL:    env.url("REDIS_URL", `rediss?`),
		S3Bucket:    env.match("S3_BUCKET", `[a-z0-9][a-z0-9.-]{2,62}`),
		S3Region:    env.match("S3_REGION", `[a-z]{2}-[a-z]+-\d`),

		OpenAIKey:    env.match("OPENAI_API_KEY", `sk-[\w-]{20,}`),
		OpenAIModel:  env.match("OPENAI_MODEL", `.+`),
		ModelTimeout: env.duration("MODEL_TIMEOUT"),

		SMTPHost:     env.match("SMTP_HOST", `[\w.-]+`),
		SMTPPort:     env.count("SMTP_PORT"),
		SMTPUsername: env.match("SMTP_USERNAME", `.+`),
		SMTPPassword: env.match("SMTP_PASSWORD", `.{12,}`),
		MailFrom:     env.match("MAIL_FROM", `\S+@\S+`),

		StripeKey:           env.match("STRIPE_SECRET_KEY", `sk_(test|live)_\w{24,}`),
		StripeWebhookSecret: env.match("STRIPE_WEBHOOK_SECRET", `whsec_\w{32,}`),

		OAuthClientID:     env.match("OAUTH_CLIENT_ID", `.+`),
		OAuthClientSecret: env.match("OAUTH_CLIENT_SECRET", `.{32,}`),
		OAuthRedirectURL:  env.url("OAUTH_REDIRECT_URL", `https?`),
	}
	if len(env.problems) > 0 {
		return Config{}, fmt.Errorf("invalid configuration:\n%s", strings.Join(env.problems, "\n"))
	}
	return config, nil
}

// envReader collects every problem, so that one start reports them all.
type envReader struct{ problems []string }

func (r *envReader) require(ok bool, name, rule string) {
	if !ok {
		r.problems = append(r.problems, name+" must "+rule)
	}
}

func matches(pattern, text string) bool {
	return regexp.MustCompile("^(" + pattern + ")$").MatchString(text)
}

func (r *envReader) match(name, pattern string) string {
	value := os.Getenv(name)
	r.require(matches(pattern, value), name, "match "+pattern)
	return value
}

func (r *envReader) url(name, scheme string) string {
	value := os.Getenv(name)
	parsed, err := url.Parse(value)
	r.require(err == nil && parsed.Host != "" && matches(scheme, parsed.Scheme), name, "be a URL of "+scheme)
	return value
}

func (r *envReader) count(name string) int {
	value, err := strconv.Atoi(os.Getenv(name))
	r.require(err == nil && value > 0, name, "be a positive integer")
	return value
}

func (r *envReader) duration(name string) time.Duration {
	value, err := time.ParseDuration(os.Getenv(name))
	r.require(err == nil && value > 0, name, "be a duration, such as 30s")
	return value
}

func (r *envReader) key(name string) []byte {
	value, err := base64.StdEncoding.DecodeString(os.Getenv(name))
	r.require(err == nil && len(value) == 32, name, "be 32 bytes in base64")
	return value
}

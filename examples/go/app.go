package main

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/json"
	"log"
	"net/http"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

type app struct {
	config Config
	db     *pgxpool.Pool
	cipher cipher.AEAD
}

type note struct {
	Text    string `json:"text"`
	Summary string `json:"summary"`
}

// newApp migrates the database.
func newApp(ctx context.Context, config Config) (*app, error) {
	block, err := aes.NewCipher(config.EncryptionKey)
	if err != nil {
		return nil, err
	}
	gcm, err := cipher.NewGCM(block)
	if err != nil {
		return nil, err
	}
	db, err := openDatabase(ctx, config)
	if err != nil {
		return nil, err
	}
	return &app{config: config, db: db, cipher: gcm}, nil
}

func (a *app) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/health", handler(a.health))
	mux.Handle("/auth/login", handler(a.logIn))
	mux.Handle("/notes", handler(a.notes))
	return mux
}

// handler returns a status, and a body to send as JSON.
type handler func(http.ResponseWriter, *http.Request) (status int, body any, err error)

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	status, body, err := h(w, r)
	if err != nil {
		log.Printf("%s %s: %v", r.Method, r.URL.Path, err)
		status, body = http.StatusInternalServerError, nil
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

func (a *app) health(http.ResponseWriter, *http.Request) (int, any, error) {
	return http.StatusOK, map[string]string{"name": a.config.Name}, nil
}

func (a *app) logIn(w http.ResponseWriter, r *http.Request) (int, any, error) {
	email := r.PostFormValue("email")
	if !matches(`\S+@\S+`, email) {
		return http.StatusBadRequest, nil, nil
	}
	const upsert = "insert into users (email) values ($1) on conflict (email) do update set last_login = now() returning id"
	var user int64
	if err := a.db.QueryRow(r.Context(), upsert, email).Scan(&user); err != nil {
		return 0, nil, err
	}
	expiry := time.Now().Add(a.config.SessionTTL)
	session := signSession(a.config.SessionKey, user, expiry.Unix())
	http.SetCookie(w, &http.Cookie{Name: sessionCookie, Value: session, Path: "/", Expires: expiry, HttpOnly: true})
	return http.StatusOK, map[string]int64{"id": user}, nil
}

func (a *app) notes(_ http.ResponseWriter, r *http.Request) (int, any, error) {
	user, ok := sessionUser(a.config.SessionKey, r)
	switch {
	case !ok:
		return http.StatusUnauthorized, nil, nil
	case r.Method == http.MethodGet:
		notes, err := a.listNotes(r.Context(), user)
		return http.StatusOK, notes, err
	case r.PostFormValue("text") == "":
		return http.StatusBadRequest, nil, nil
	default:
		added, err := a.addNote(r.Context(), user, r.PostFormValue("text"))
		return http.StatusCreated, added, err
	}
}

func (a *app) addNote(ctx context.Context, user int64, text string) (note, error) {
	summary, err := summarise(ctx, a.config, text)
	if err != nil {
		return note{}, err
	}
	nonce := make([]byte, a.cipher.NonceSize())
	if _, err := rand.Read(nonce); err != nil {
		return note{}, err
	}
	body := a.cipher.Seal(nonce, nonce, []byte(text), nil)
	_, err = a.db.Exec(ctx, "insert into notes (user_id, body, summary) values ($1, $2, $3)", user, body, summary)
	return note{Text: text, Summary: summary}, err
}

func (a *app) listNotes(ctx context.Context, user int64) ([]note, error) {
	rows, err := a.db.Query(ctx, "select body, summary from notes where user_id = $1 order by id", user)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (note, error) {
		var body []byte
		var summary string
		if err := row.Scan(&body, &summary); err != nil {
			return note{}, err
		}
		size := a.cipher.NonceSize()
		text, err := a.cipher.Open(nil, body[:size], body[size:], nil)
		return note{Text: string(text), Summary: summary}, err
	})
}

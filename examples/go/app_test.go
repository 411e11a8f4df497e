package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"
)

// client talks to an app that was booted from the real configuration.
type client struct {
	t       *testing.T
	server  *httptest.Server
	session *http.Cookie
}

func boot(t *testing.T) (*client, Config) {
	config, err := loadConfig()
	if err != nil {
		t.Fatal(err)
	}
	app, err := newApp(context.Background(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(app.db.Close)
	server := httptest.NewServer(app.routes())
	t.Cleanup(server.Close)
	return &client{t: t, server: server}, config
}

func (c *client) expect(status int, method, path string, form url.Values, reply any) {
	c.t.Helper()
	request, err := http.NewRequest(method, c.server.URL+path, strings.NewReader(form.Encode()))
	if err != nil {
		c.t.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if c.session != nil {
		request.AddCookie(c.session)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		c.t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != status {
		c.t.Fatalf("%s %s: got %s, want %d", method, path, response.Status, status)
	}
	for _, cookie := range response.Cookies() {
		c.session = cookie
	}
	if err := json.NewDecoder(response.Body).Decode(&reply); err != nil {
		c.t.Fatal(err)
	}
}

func (c *client) signIn() {
	email := fmt.Sprintf("%d@example.com", time.Now().UnixNano())
	c.expect(http.StatusOK, "POST", "/auth/login", url.Values{"email": {email}}, nil)
}

func TestBootsWithItsSettings(t *testing.T) {
	c, config := boot(t)
	var health struct{ Name string }
	c.expect(http.StatusOK, "GET", "/health", nil, &health)
	if health.Name != config.Name {
		t.Errorf("got %q, want %q", health.Name, config.Name)
	}
}

func TestTakesASessionOnlyWithItsSignature(t *testing.T) {
	c, _ := boot(t)
	c.signIn()
	c.expect(http.StatusOK, "GET", "/notes", nil, nil)
	c.session.Value = "1" + c.session.Value
	c.expect(http.StatusUnauthorized, "GET", "/notes", nil, nil)
}

func TestKeepsANoteWithTheModelsSummary(t *testing.T) {
	const text = "The launch moves to Friday."
	c, _ := boot(t)
	c.signIn()
	c.expect(http.StatusCreated, "POST", "/notes", url.Values{"text": {text}}, nil)
	var notes []note
	c.expect(http.StatusOK, "GET", "/notes", nil, &notes)
	if len(notes) != 1 || notes[0].Text != text || notes[0].Summary == "" {
		t.Errorf("got %+v", notes)
	}
}

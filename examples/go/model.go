package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
)

const completionsURL = "https://api.openai.com/v1/chat/completions"

type message struct {
	Role    string `json:"role"`
	Content string `json:"content"`
}

func summarise(ctx context.Context, config Config, text string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, config.ModelTimeout)
	defer cancel()
	body, err := json.Marshal(map[string]any{
		"model":    config.OpenAIModel,
		"messages": []message{{Role: "user", Content: "Summarise in one line: " + text}},
	})
	if err != nil {
		return "", err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, completionsURL, bytes.NewReader(body))
	if err != nil {
		return "", err
	}
	request.Header.Set("Authorization", "Bearer "+config.OpenAIKey)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("the model answered %s", response.Status)
	}
	var completion struct{ Choices []struct{ Message message } }
	if err := json.NewDecoder(response.Body).Decode(&completion); err != nil {
		return "", err
	}
	if len(completion.Choices) == 0 {
		return "", errors.New("the model gave no completion")
	}
	return completion.Choices[0].Message.Content, nil
}

// Package releases compares this tree with every release: its Go API, its command
// line, its RPC and metrics, and its protocol in a network of both programs. The
// tests have the tag "releases", and need the repository's git history.
package releases

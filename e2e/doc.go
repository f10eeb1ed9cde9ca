// Package e2e tests the real program, in separate processes on loopback. Each
// folder below is a suite; those that are slow or need more than Go stand behind
// a build tag, which .ci/run sets.
package e2e

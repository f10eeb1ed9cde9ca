// Package manual keeps the manual true to the repository. The tests that run the
// commands of the README, the tutorial and the operating guide have the tag "system".
package manual

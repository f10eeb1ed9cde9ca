// Package manual runs the commands of the README, the tutorial and the
// operating guide. Its tests have the tag "system".
package manual

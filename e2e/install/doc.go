// Package install checks both ways to get the program: go install, and the
// release archives. Its tests have the tag "system".
package install

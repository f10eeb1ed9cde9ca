// Package formats opens node homes that releases wrote.
//
// testdata has a folder for each release, and in it an archive for each kind of
// chain. An archive holds a network's folder, and in recorded.json what that
// release itself read from it. Archives are never written again: a test that
// fails here needs a migration. To add a release, run this in its checkout:
//
//	go test ./e2e/formats -run TestWriteHomes -release v1.2.3
package formats

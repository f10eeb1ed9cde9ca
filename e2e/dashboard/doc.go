// Package dashboard tests what operators see, on real processes: the diagnosis, the
// metrics, the log, and the dashboard in Chromium. Its tests need the tag system.
package dashboard

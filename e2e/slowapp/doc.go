// Package slowapp tests real processes with an external application whose calls take
// time. Its tests need the tag system.
package slowapp

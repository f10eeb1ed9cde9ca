// Package running tests what a node survives, on real processes: crashes, full
// and damaged disks, careless clients, hostile peers, and a long life.
package running

package appconn

// Process identifies a process of this machine. The zero value is an unknown one.
type Process struct {
	Boot    string
	PID     int64
	Started int64 // in ticks since the boot
}

// Process returns the process of an external application, if it can be identified.
func (c *Conn) Process() Process {
	if c.remote == nil {
		return Process{}
	}
	return c.remote.session.Load().process
}

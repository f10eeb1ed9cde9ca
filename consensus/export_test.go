package consensus

var PhaseStart = Durations.phaseStart

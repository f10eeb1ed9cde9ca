package simnet

import "time"

// task is something that is due: a frame's arrival, a call, or else a node's step.
type task struct {
	at      time.Duration
	order   uint64
	arrival *arrival
	call    func()
	node    *Node
}

func (t *task) before(other *task) bool {
	return t.at < other.at || t.at == other.at && t.order < other.order
}

// queue is a heap of tasks, first come first served among those of one instant.
// container/heap would allocate for each.
type queue struct {
	tasks  []task
	pushed uint64
}

func (q *queue) push(t task) {
	q.pushed++
	t.order = q.pushed
	q.tasks = append(q.tasks, t)
	i := len(q.tasks) - 1
	for ; i > 0 && t.before(&q.tasks[(i-1)/2]); i = (i - 1) / 2 {
		q.tasks[i] = q.tasks[(i-1)/2]
	}
	q.tasks[i] = t
}

func (q *queue) pop() task {
	size := len(q.tasks) - 1
	first, last := q.tasks[0], q.tasks[size]
	i := 0
	for child := 1; child < size; i, child = child, 2*child+1 {
		if child+1 < size && q.tasks[child+1].before(&q.tasks[child]) {
			child++
		}
		if !q.tasks[child].before(&last) {
			break
		}
		q.tasks[i] = q.tasks[child]
	}
	q.tasks[i] = last
	q.tasks[size] = task{}
	q.tasks = q.tasks[:size]
	return first
}

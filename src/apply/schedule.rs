//! Decides which step may run next. Knows nothing of what the steps do.

use std::collections::{HashMap, VecDeque};

use crate::plan::{Change, Milestone, Step};

/// A step, by the position of its change and its place in that change.
pub type StepId = (usize, usize);

#[derive(Default)]
struct Gate {
    /// Steps that provide the milestone and are not done.
    pending: usize,
    waiting: Vec<StepId>,
}

#[derive(Default)]
struct Lock {
    is_busy: bool,
    ready: VecDeque<StepId>,
}

/// A step that does not succeed is never reported as done, so whatever depends on it never runs.
pub struct Schedule<'a> {
    changes: &'a [Change],
    gates: HashMap<&'a Milestone, Gate>,
    locks: HashMap<&'a str, Lock>,
    /// Locks that are idle and have a step ready.
    runnable: VecDeque<&'a str>,
}

impl<'a> Schedule<'a> {
    pub fn new(changes: &'a [Change]) -> Self {
        let mut gates: HashMap<_, Gate> = HashMap::new();
        let steps = changes.iter().flat_map(|change| &change.steps);
        steps
            .flat_map(|step| &step.reaches)
            .for_each(|it| gates.entry(it).or_default().pending += 1);
        let mut schedule =
            Self { changes, gates, locks: HashMap::new(), runnable: VecDeque::new() };
        (0..changes.len()).for_each(|change| schedule.offer((change, 0)));
        schedule
    }

    pub fn step(&self, (change, step): StepId) -> (&'a Change, &'a Step) {
        (&self.changes[change], &self.changes[change].steps[step])
    }

    /// Queues a step whose predecessor is done, or parks it at the first closed gate.
    fn offer(&mut self, id: StepId) {
        let change = &self.changes[id.0];
        let Some(step) = change.steps.get(id.1) else { return };
        for milestone in &step.waits_for {
            let gate = self.gates.get_mut(milestone).expect("some step reaches every milestone");
            if gate.pending > 0 {
                return gate.waiting.push(id);
            }
        }
        let lock = self.locks.entry(&change.lock_key).or_default();
        if !lock.is_busy && lock.ready.is_empty() {
            self.runnable.push_back(&change.lock_key);
        }
        // A change that has begun goes first, so that few are ever half made.
        if id.1 > 0 { lock.ready.push_front(id) } else { lock.ready.push_back(id) }
    }

    pub fn start_next(&mut self) -> Option<StepId> {
        let lock = self.locks.get_mut(self.runnable.pop_front()?)?;
        lock.is_busy = true;
        lock.ready.pop_front()
    }

    pub fn finish(&mut self, id: StepId, succeeded: bool) {
        let (change, step) = self.step(id);
        if succeeded {
            for milestone in &step.reaches {
                let gate = self.gates.get_mut(milestone).expect("every step was counted");
                gate.pending -= 1;
                if gate.pending == 0 {
                    std::mem::take(&mut gate.waiting).into_iter().for_each(|id| self.offer(id));
                }
            }
            self.offer((id.0, id.1 + 1));
        }
        if let Some(lock) = self.locks.get_mut(&*change.lock_key) {
            lock.is_busy = false;
            if !lock.ready.is_empty() {
                self.runnable.push_back(&change.lock_key);
            }
        }
    }
}

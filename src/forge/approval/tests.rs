use super::*;

fn minute(minutes: i64) -> Timestamp {
    Timestamp::from_second(minutes * 60).unwrap()
}

/// A request that edited and showed `changes`.
fn merge(number: u64, planned: i64, merged: i64, changes: &[usize]) -> Commit {
    let shows: Changes = changes.iter().copied().collect();
    let request = Request {
        number,
        is_into_this_branch: true,
        merged_at: minute(merged),
        comment: Comment::Plan { written_at: Some(minute(planned)), shows: shows.clone() },
        outcome: None,
    };
    Commit { requests: vec![request], edited: shows, is_latest: false }
}

fn with(mut commit: Commit, edit: impl FnOnce(&mut Request)) -> Commit {
    edit(&mut commit.requests[0]);
    commit
}

fn flaws(changes: usize, mut history: Vec<Commit>) -> Option<Vec<(u64, Flaw)>> {
    history[0].is_latest = true;
    match judge(changes, &history, true, minute(10_000)).unwrap() {
        Verdict::Approved(_) => None,
        Verdict::Refused { flaws, .. } => Some(flaws),
    }
}

#[test]
fn a_burst_is_approved_by_its_requests_together() {
    assert_eq!(flaws(2, vec![merge(2, 5, 11, &[1]), merge(1, 0, 10, &[0])]), None);
    assert_eq!(flaws(3, vec![merge(2, 5, 11, &[1]), merge(1, 0, 10, &[0])]), Some(vec![]));
}

#[test]
fn each_sign_of_an_apply_spends_an_approval() {
    let (first, spent) = (|| merge(1, 0, 10, &[0]), Some(vec![(1, Flaw::Spent)]));
    let ended = |outcome| with(first(), |it| it.outcome = Some(outcome));
    assert_eq!(flaws(1, vec![ended(Outcome::Applied(None))]), spent);
    assert_eq!(flaws(2, vec![merge(2, 5, 11, &[1]), ended(Outcome::Applied(None))]), spent);
    assert_eq!(flaws(2, vec![merge(2, 12, 13, &[1]), first()]), spent);
    assert_eq!(flaws(2, vec![merge(2, 5, 500, &[1]), first()]), spent);
    assert_eq!(flaws(2, vec![merge(2, 5, 500, &[1]), ended(Outcome::NotApplied)]), None);
    let push = Commit { requests: Vec::new(), edited: Changes::new(), is_latest: true };
    assert_eq!(flaws(1, vec![push, Commit { is_latest: true, ..first() }]), spent);
}

#[test]
fn an_apply_spends_what_a_later_request_showed_as_left_to_do() {
    let second = || Commit { edited: [1].into(), ..merge(2, 12, 30, &[0, 1]) };
    let first = |applied| {
        with(merge(1, 0, 10, &[0]), |it| it.outcome = Some(Outcome::Applied(Some(minute(applied)))))
    };
    assert_eq!(flaws(2, vec![second(), first(13)]), Some(vec![(1, Flaw::Spent)]));
    assert_eq!(flaws(2, vec![second(), first(11)]), None);
}

#[test]
fn a_late_comment_and_another_branch_approve_nothing() {
    assert_eq!(flaws(1, vec![merge(1, 11, 10, &[0])]), Some(vec![(1, Flaw::WrittenAfterMerge)]));
    let elsewhere = with(merge(1, 0, 10, &[0]), |it| it.is_into_this_branch = false);
    assert_eq!(flaws(1, vec![elsewhere]), Some(vec![(1, Flaw::OtherBranch)]));
}

fn random_history(random: &mut fastrand::Rng) -> Vec<Commit> {
    let mut merged = 9_990;
    let commit = |number: u64| {
        merged -= [1, 2, 5, 200][random.usize(..4)];
        let mut some = |odds: u8| (0..3).filter(|_| random.u8(..odds) == 0).collect::<Vec<_>>();
        let (shows, edited) = (some(2), some(5).into_iter().collect());
        let mut commit = merge(number, merged - random.i64(-2..30), merged, &shows);
        let request = &mut commit.requests[0];
        match random.u8(..12) {
            0 => request.outcome = Some(Outcome::Applied(Some(minute(merged + 3)))),
            1 | 2 => request.outcome = Some(Outcome::NotApplied),
            3 => request.is_into_this_branch = false,
            4 => request.comment = Comment::Edited,
            5 => commit.requests.clear(),
            _ => {}
        }
        Commit { edited, is_latest: number == 0, ..commit }
    };
    (0..6).map(commit).collect()
}

#[test]
fn whatever_is_approved_was_shown_in_time_and_since_the_last_apply_and_edit() {
    let mut approvals = 0;
    crate::tests::each_case(5000, |random| {
        let history = random_history(random);
        let verdict = judge(3, &history, true, minute(10_000));
        // Stopping at the first verdict gives the same one.
        let early = (1..=6).find_map(|n| judge(3, &history[..n], n == 6, minute(10_000)));
        assert_eq!(early, verdict);
        if !matches!(verdict, Some(Verdict::Approved(_))) {
            return;
        }
        approvals += 1;
        let is_applied = |it: &Request| {
            it.is_into_this_branch && matches!(it.outcome, Some(Outcome::Applied(_)))
        };
        let unspent: Vec<_> =
            history.iter().take_while(|it| !it.requests.iter().any(is_applied)).collect();
        for change in 0..3 {
            let last_edit = unspent.iter().position(|it| it.edited.contains(&change));
            let mut since =
                unspent.iter().take(last_edit.map_or(6, |at| at + 1)).flat_map(|it| &it.requests);
            let showed = |it: &Request| match &it.comment {
                Comment::Plan { written_at, shows } => {
                    it.is_into_this_branch
                        && *written_at <= Some(it.merged_at)
                        && shows.contains(&change)
                }
                _ => false,
            };
            // What no commit has edited since the last apply must have been shown since then too.
            let applied = history.get(unspent.len()).filter(|_| last_edit.is_none());
            let is_fresh =
                |it: &Request| match (&it.comment, applied.map(|it| it.requests[0].outcome)) {
                    (Comment::Plan { written_at, .. }, Some(Some(Outcome::Applied(at))))
                        if unspent.len() == 1 =>
                    {
                        *written_at > at
                    }
                    _ => true,
                };
            assert!(since.any(|it| showed(it) && is_fresh(it)), "{history:#?}");
        }
    });
    assert!(approvals > 300, "{approvals}");
}

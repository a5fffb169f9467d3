//! A word diff, for text too long to compare by eye.

use std::time::Duration;

use similar::{ChangeTag, TextDiff};

/// Two texts shorter than this together are shown whole.
const SHORT: usize = 70;
/// Words and spaces kept on each side of an edit.
const CONTEXT: usize = 12;

/// Runs of kept, removed and added words, with long kept runs cut; nothing for short texts.
pub fn diff(before: &str, after: &str) -> Option<Vec<(ChangeTag, String)>> {
    if before.chars().count() + after.chars().count() < SHORT {
        return None;
    }
    let words = TextDiff::configure().timeout(Duration::from_secs(1)).diff_words(before, after);
    let changes: Vec<_> = words.iter_all_changes().map(|it| (it.tag(), it.value())).collect();
    let is_kept = |change: &(ChangeTag, &str)| change.0 == ChangeTag::Equal;
    // A lone space between two edits belongs to both sides, so that a phrase reads as one edit.
    let is_anchor = |at: usize| {
        let is_between_edits = at > 0
            && !is_kept(&changes[at - 1])
            && changes.get(at + 1).is_some_and(|it| !is_kept(it));
        is_kept(&changes[at]) && !(is_between_edits && changes[at].1 == " ")
    };
    let positions: Vec<usize> = (0..changes.len()).collect();
    let mut runs = Vec::new();
    for run in positions.chunk_by(|a, b| is_anchor(*a) == is_anchor(*b)) {
        let text = |run: &[usize], without: ChangeTag| -> String {
            run.iter().map(|at| changes[*at]).filter(|it| it.0 != without).map(|it| it.1).collect()
        };
        if !is_anchor(run[0]) {
            runs.push((ChangeTag::Delete, text(run, ChangeTag::Insert)));
            runs.push((ChangeTag::Insert, text(run, ChangeTag::Delete)));
        } else if run.len() > 3 * CONTEXT {
            let [start, end] = [&run[..CONTEXT], &run[run.len() - CONTEXT..]]
                .map(|it| text(it, ChangeTag::Insert));
            runs.push((
                ChangeTag::Equal,
                format!("{} [more words] {}", start.trim_end(), end.trim_start()),
            ));
        } else {
            runs.push((ChangeTag::Equal, text(run, ChangeTag::Insert)));
        }
    }
    runs.retain(|(_, text)| !text.is_empty());
    Some(runs)
}

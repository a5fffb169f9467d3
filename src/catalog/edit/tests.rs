use fastrand::Rng;
use serde_json::{Value as Json, json};

use super::*;

fn steps(dotted: &str) -> Path {
    dotted.split('.').map(str::to_owned).collect()
}

fn edited(text: &str, edits: &[(&str, Option<&str>)]) -> String {
    let mut editor = Editor::open(&[RawFile { name: "a".into(), bytes: text.into() }]).unwrap();
    for (path, value) in edits {
        editor.set(steps(path), value.map(|it| Tree::from(&parse(it).unwrap())));
    }
    String::from_utf8(editor.files().unwrap().remove(0).bytes).unwrap()
}

#[test]
fn only_the_value_changes() {
    let text = "a:   'x'  # one\r\nb: {c: \"1\",  d: 2}\r\n";
    let edits =
        [("a", Some("it's")), ("b.c", Some("5")), ("b.e", Some("[1]")), ("f", Some("{g: 1}"))];
    assert_eq!(
        edited(text, &edits),
        "a:   'it''s'  # one\r\nb: {c: \"5\",  d: 2, e: [1]}\r\nf: {g: 1}\r\n"
    );
    let json = "{\n\t\"a\": 1,\n\t\"b\": 2\n}";
    assert_eq!(
        edited(json, &[("a", None), ("c", Some("9 USD"))]),
        "{\n\t\"b\": 2,\n\t\"c\": \"9 USD\"\n}"
    );
}

#[test]
fn an_anchor_changes_only_if_all_its_users_do() {
    let text = "x-a: &a {v: 1}\np: *a\nq:\n  <<: *a\n";
    let (p, q) = (("p.v", Some("2")), ("q.v", Some("2")));
    assert_eq!(edited(text, &[p]), "x-a: &a {v: 1}\np: {<<: *a, v: 2}\nq:\n  <<: *a\n");
    assert_eq!(edited(text, &[q]), format!("{text}  v: 2\n"));
    assert_eq!(edited(text, &[p, q]), text.replace('1', "2"));
    assert_eq!(edited("p: &a 1\nq: *a\n", &[("p", Some("2"))]), "p: &a 2\nq: 1\n");
}

/// Writes a value in a mix of styles, with a numbered comment wherever one can go.
struct Stylist<'a> {
    random: &'a mut Rng,
    comments: usize,
    anchors: Vec<Json>,
}

impl Stylist<'_> {
    fn comment(&mut self) -> String {
        if self.random.u8(..3) > 0 {
            return String::new();
        }
        self.comments += 1;
        format!(" # note {}: [a}} 'é", self.comments)
    }

    /// Returns the value, and the text that follows its colon.
    fn value(&mut self, depth: usize, in_flow: bool) -> (Json, String) {
        if !self.anchors.is_empty() && self.random.u8(..6) == 0 {
            let at = self.random.usize(..self.anchors.len());
            return (self.anchors[at].clone(), format!(" *a{at}"));
        }
        let in_flow = in_flow || self.random.u8(..3) == 0;
        let (value, text) = match self.random.u8(..if depth < 3 { 6 } else { 3 }) {
            0..3 => self.scalar(depth, in_flow),
            3 => self.list(depth, in_flow),
            _ => self.map(depth, in_flow),
        };
        if self.random.u8(..4) > 0 {
            return (value, text);
        }
        self.anchors.push(value.clone());
        (value, format!(" &a{}{text}", self.anchors.len() - 1))
    }

    fn scalar(&mut self, depth: usize, in_flow: bool) -> (Json, String) {
        let word = ["ab", "c d", "é"][self.random.usize(..3)];
        let text = match self.random.u8(..5) {
            0 => format!(" '{word}'"),
            1 => format!("  \"{word}\""),
            2 if !in_flow => {
                return (
                    json!(format!("{word}\nz")),
                    format!(" |-\n{0}{word}\n{0}z", "   ".repeat(depth + 1)),
                );
            }
            _ => format!(" {word}"),
        };
        (json!(word), text)
    }

    fn wrapped(&mut self, parts: Vec<String>, depth: usize, brackets: Option<[char; 2]>) -> String {
        let line = format!("\n{}", "   ".repeat(depth));
        let Some([open, close]) = brackets else {
            // A comment after a block scalar would be part of it.
            let after = |it: &mut Self, part: &str| {
                if part.contains(['\n', '#']) { String::new() } else { it.comment() }
            };
            return self.comment()
                + &parts
                    .iter()
                    .map(|it| format!("{line}{it}{}", after(self, it)))
                    .collect::<String>();
        };
        if self.random.bool() {
            return format!(" {open}{}{close}", parts.join(", "));
        }
        let comma = |at: usize| if at + 1 < parts.len() { "," } else { "" };
        let lines = parts
            .iter()
            .enumerate()
            .map(|(at, it)| format!("{line}   {it}{}{}", comma(at), self.comment()));
        format!(" {open}{}{line}  {close}", lines.collect::<String>())
    }

    fn list(&mut self, depth: usize, in_flow: bool) -> (Json, String) {
        let (values, parts): (Vec<_>, Vec<_>) =
            (0..self.random.usize(1..3)).map(|_| self.value(depth + 1, true)).unzip();
        let parts =
            parts.into_iter().map(|it| if in_flow { it } else { format!("-{it}") }).collect();
        (json!(values), self.wrapped(parts, depth, in_flow.then_some(['[', ']'])))
    }

    fn map(&mut self, depth: usize, in_flow: bool) -> (Json, String) {
        let (mut members, mut parts) = (json!({}), Vec::new());
        if let Some(at) =
            self.anchors.iter().rposition(Json::is_object).filter(|_| self.random.bool())
        {
            members = self.anchors[at].clone();
            parts.push(format!("<<: *a{at}"));
        }
        for name in &["k", "l", "m", "o"][self.random.usize(..3)..] {
            let (value, text) = self.value(depth + 1, in_flow);
            members[name] = value;
            parts.push(format!("{name}:{text}"));
        }
        (members, self.wrapped(parts, depth, in_flow.then_some(['{', '}'])))
    }
}

fn without_nulls(value: &mut Json) {
    match value {
        Json::Object(members) => {
            members.retain(|_, it| !it.is_null());
            members.values_mut().for_each(without_nulls);
        }
        Json::Array(items) => items.iter_mut().for_each(without_nulls),
        _ => {}
    }
}

/// Makes one edit, both in the editor and in what is expected.
fn edit_somewhere(random: &mut Rng, editor: &mut Editor, expected: &mut Json) {
    let (mut path, mut place) = (Path::new(), expected);
    loop {
        let name = ["k", "l", "m", "o", "new"][random.usize(..5)];
        let goes_on = place[name].is_object() && random.u8(..4) > 0;
        path.push(name.to_owned());
        if goes_on {
            place = &mut place[name];
            continue;
        }
        let values = [
            json!("w"),
            json!("a, \"b\": #c"),
            json!(["x", "z"]),
            json!({"p": {"q": "r".repeat(random.usize(1..150))}}),
            Json::Null,
        ];
        let mut new = values[random.usize(..5)].clone();
        if let Some(items) = place[name].as_array().filter(|_| random.bool()) {
            new = json!([items, &vec![json!("more")]].into_iter().flatten().collect::<Vec<_>>());
        }
        editor.set(path, (!new.is_null()).then(|| Tree::from(&parse(&new.to_string()).unwrap())));
        place[name] = new;
        return;
    }
}

#[test]
fn exactly_the_meant_values_change_and_every_comment_stays() {
    let (mut tried, mut refused) = (0, Vec::new());
    crate::tests::each_case(1500, |random| {
        let mut stylist = Stylist { random, comments: 0, anchors: Vec::new() };
        let (mut expected, text) = stylist.map(0, false);
        let (comments, newline) = (stylist.comments, ["\n", "\r\n"][random.usize(..2)]);
        let (text, is_wide) =
            (format!("# top{text}\nlast: z\n").replace('\n', newline), random.u8(..4) == 0);
        expected["last"] = json!("z");
        let wide = || format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let bytes = if is_wide { wide() } else { text.clone().into_bytes() };
        let mut editor =
            Editor::open(&[RawFile { name: "a".into(), bytes: bytes.clone() }]).expect(&text);
        assert_eq!(editor.files().expect(&text)[0].bytes, bytes, "{text}");

        (0..random.usize(1..4)).for_each(|_| edit_somewhere(random, &mut editor, &mut expected));
        tried += 1;
        let Ok(mut files) = editor.files() else {
            return refused.push(format!("{text}{:?}", editor.edits));
        };
        let bytes = files.remove(0).bytes;
        assert_eq!(bytes.starts_with(&[0xff, 0xfe]), is_wide);
        let new = Encoded::read(&bytes).text;
        let context = format!("{text}{:?}\n{new}", editor.edits);
        let mut read: Json = serde_norway::from_str::<serde_norway::Value>(&new)
            .map(|value| merged(serde_json::to_value(value).unwrap()))
            .expect(&context);
        [&mut read, &mut expected].into_iter().for_each(without_nulls);
        assert_eq!(read, expected, "{context}");
        assert!(
            (1..=comments).all(|it| new.contains(&format!("# note {it}: [a}} 'é{newline}"))),
            "{context}"
        );
        assert_eq!(new.matches('\n').count(), new.matches(newline).count(), "{context}");
    });
    assert!(refused.len() * 100 <= tried, "{} of {tried}, such as\n{}", refused.len(), refused[0]);
}

/// The second parser leaves merge keys as they are.
fn merged(value: Json) -> Json {
    match value {
        Json::Object(members) => {
            let mut own: serde_json::Map<_, _> =
                members.into_iter().map(|(name, it)| (name, merged(it))).collect();
            let mut all = own.remove("<<").unwrap_or(json!({}));
            own.into_iter().for_each(|(name, it)| all[name] = it);
            all
        }
        Json::Array(items) => items.into_iter().map(merged).collect(),
        other => other,
    }
}

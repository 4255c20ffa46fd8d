//! Drawings: what is in them, that text stays text, and that nothing overlaps.

use std::path::Path;
use std::process::{Command, Output};

use sumprod::{Data, DrawingFormat, ErrorKind, Model, Options};

const TREES: &str = "\
fun grow(sym) =
  case sample p[sym] of
    inl word => unit
  | inr pair => (grow(fst(pair)); grow(snd(pair)));
grow(S)
";

const PARSER: &str = "\
fun eat(ws, sym) =
  case sample p[sym] of
    inl word => if ws != nil and car(ws) = word then cdr(ws) else fail
  | inr pair => let mid = eat(ws, fst(pair)) in eat(mid, snd(pair));
condition(eat(w, S) = nil)
";

const AWKWARD: &str = r#"# </script><script>alert(1)</script> \input{x}
fun a_b'(π, 猫) = if flip(0.5) then a_b'(猫, π) else (π, 猫);
a_b'("</script><b> & \\input{x} 100% $_^~#", "\"it's\" \\N é ]]> \u0001 ￿")
"#;

fn parser_data() -> Data {
    let table = r#"{S: {inr(A, B): 0.5, inr(B, B): 0.5}, A: {inl("a"): 1}, B: {inl("a"): 0.25, inl("b"): 0.75}}"#;
    Data::new().expression("p", table).text("w", "a b")
}

/// One rule for the program, and nineteen for `step`.
fn twenty_rules() -> String {
    let arm = |n: usize| match n % 3 {
        0 => format!("{n} => step(there, here + {n})"),
        1 => format!("{n} => let forecast = sample sky[here] in (observe there <- seen[forecast]; forecast)"),
        _ => format!("{n} => step(step(here, here), step(there, {n})) * a_rather_long_name_of_an_input[here][there]"),
    };
    let arms: Vec<String> = (0..19).map(arm).collect();
    format!("fun step(here, there) = case sample moves[here] of\n{};\nstep(0, 1)", arms.join("\n| "))
}

fn draw(model: &Model, format: DrawingFormat) -> String {
    model.draw(&Data::new(), format, &Options::new()).unwrap().to_string()
}

fn best(model: &Model, data: &Data) -> String {
    model.draw_best(data, DrawingFormat::Svg, &Options::new()).unwrap().to_string()
}

fn both_levels(source: &str) -> [Model; 2] {
    let model = Model::new(source).unwrap();
    [model.unsimplified(), model]
}

/// The attributes and the text of each element of this name.
fn elements<'a>(markup: &'a str, name: &str) -> Vec<(&'a str, String)> {
    let element = |rest: &'a str| {
        let (attributes, rest) = rest.split_once('>').unwrap();
        let text = rest.split('<').next().unwrap();
        (attributes, text.replace("&lt;", "<").replace("&gt;", ">").replace("&quot;", "\"").replace("&amp;", "&"))
    };
    markup.split(&format!("<{name}")).skip(1).filter(|rest| rest.starts_with(' ')).map(element).collect()
}

fn number(attributes: &str, name: &str) -> Option<f64> {
    attributes.split_once(&format!(" {name}=\""))?.1.split('"').next()?.parse().ok()
}

fn texts(svg: &str) -> Vec<String> {
    elements(svg, "text").into_iter().map(|(_, text)| text).collect()
}

/// Left, top, right, bottom.
type Area = [f64; 4];

/// Where each text is, in a font that is 0.602 em wide as DejaVu Sans Mono is.
fn text_areas(svg: &str) -> Vec<(String, Area)> {
    let area = |(attributes, text): (&str, String)| {
        let width = 12.0 * text.chars().map(|c| if c.is_ascii() { 0.602 } else { 0.9 }).sum::<f64>();
        let [x, y] = ["x", "y"].map(|name| number(attributes, name).unwrap());
        let left = if attributes.contains("\"start\"") { x } else { x - width / 2.0 };
        (text, [left, y - 10.0, left + width, y + 3.0])
    };
    elements(svg, "text").into_iter().map(area).collect()
}

fn shape_areas(svg: &str) -> Vec<Area> {
    let circles = elements(svg, "circle").into_iter().map(|(attributes, _)| {
        let [x, y, r] = ["cx", "cy", "r"].map(|name| number(attributes, name).unwrap());
        [x - r, y - r, x + r, y + r]
    });
    let rectangles = elements(svg, "rect").into_iter().filter_map(|(attributes, _)| {
        let [x, y, width, height] = ["x", "y", "width", "height"].map(|name| number(attributes, name));
        Some([x?, y?, x? + width?, y? + height?])
    });
    circles.chain(rectangles).collect()
}

fn points_on_wires(svg: &str) -> Vec<Area> {
    let mut points = Vec::new();
    for (attributes, _) in elements(svg, "path").into_iter().filter(|(attributes, _)| !attributes.contains("arrow")) {
        let path = attributes.split('"').nth(1).unwrap();
        let numbers: Vec<f64> = path.split(['M', 'C', ' ', ',']).filter_map(|part| part.parse().ok()).collect();
        for curve in numbers.windows(8).step_by(6) {
            points.extend((0..=10).map(|step| {
                let (t, s) = (f64::from(step) / 10.0, 1.0 - f64::from(step) / 10.0);
                let shares = [s * s * s, 3.0 * s * s * t, 3.0 * s * t * t, t * t * t];
                let [x, y] = [0, 1].map(|axis| (0..4).map(|at| shares[at] * curve[2 * at + axis]).sum());
                [x, y, x, y]
            }));
        }
    }
    points
}

fn meet(a: &Area, b: &Area) -> bool {
    a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3]
}

fn holds(outer: &Area, inner: &Area) -> bool {
    outer[0] <= inner[0] && outer[1] <= inner[1] && inner[2] <= outer[2] && inner[3] <= outer[3]
}

fn assert_legible(svg: &str) {
    let root = elements(svg, "svg")[0].0;
    let page = [0.0, 0.0, number(root, "width").unwrap(), number(root, "height").unwrap()];
    let (texts, shapes, wires) = (text_areas(svg), shape_areas(svg), points_on_wires(svg));
    assert!(!texts.is_empty() && !shapes.is_empty() && !wires.is_empty());
    for (index, shape) in shapes.iter().enumerate() {
        assert!(holds(&page, shape) && !shapes[..index].iter().any(|other| meet(shape, other)), "{shape:?}");
    }
    for (index, (text, area)) in texts.iter().enumerate() {
        assert!(holds(&page, area), "{text} is clipped");
        assert!(!texts[..index].iter().any(|(_, other)| meet(area, other)), "{text} meets a label");
        match shapes.iter().find(|shape| meet(shape, area)) {
            Some(shape) => assert!(holds(shape, area), "{text} crosses an outline"),
            None => assert!(!wires.iter().any(|point| meet(area, point)), "{text} meets a wire"),
        }
    }
}

#[test]
fn no_label_overlaps_or_is_clipped() {
    let crowded =
        "fun f(a, b, c, d, e) = if flip(a * b * c * d * e) then f(e, d, a, a, b) else (a, a, e); f(1, 1, 1, 1, 1)";
    for source in [TREES, PARSER, AWKWARD, crowded, &twenty_rules()] {
        both_levels(source).iter().for_each(|model| assert_legible(&draw(model, DrawingFormat::Svg)));
    }
    both_levels(PARSER).iter().for_each(|model| assert_legible(&best(model, &parser_data())));
}

#[test]
fn rules_are_drawn_without_data_in_the_papers_notation() {
    let svg = draw(&Model::new(TREES).unwrap(), DrawingFormat::Svg);
    // The program, and one rule for each arm.
    assert_eq!(svg.matches("class=\"arrow\"").count(), 3);
    // Each side of the first rule has the result; each side of the others has `sym` too.
    assert_eq!(
        elements(&svg, "circle").iter().filter(|(attributes, _)| attributes.contains("black")).count(),
        2 + 4 + 4
    );
    // Two left sides, and three calls.
    assert_eq!(texts(&svg).iter().filter(|text| *text == "grow").count(), 5);
    assert!(texts(&svg).iter().any(|text| text.starts_with("p[sym](inl(")), "{:?}", texts(&svg));
    assert_eq!(draw(&Model::new(&twenty_rules()).unwrap(), DrawingFormat::Svg).matches("class=\"arrow\"").count(), 20);
}

#[test]
fn unsimplified_each_subexpression_has_a_rule_and_a_name_of_its_own() {
    let svg = draw(&Model::new("x + x").unwrap().unsimplified(), DrawingFormat::Svg);
    assert_eq!(svg.matches("class=\"arrow\"").count(), 4);
    for name in ["x + x", "x @1:1", "x @1:5"] {
        assert_eq!(texts(&svg).iter().filter(|text| *text == name).count(), 2, "{name}");
    }
}

#[test]
fn a_later_arm_excludes_the_earlier_ones_that_it_overlaps() {
    let model = Model::new("case x of 0 => A | 1 => B | _ => C").unwrap().unsimplified();
    let labels = texts(&draw(&model, DrawingFormat::Svg));
    assert_eq!(labels.iter().filter(|text| text.contains("except")).collect::<Vec<_>>(), ["v1 = _ except 0, 1"]);
}

#[test]
fn text_stays_text() {
    for model in both_levels(AWKWARD) {
        let [svg, html, tex, dot] = [DrawingFormat::Svg, DrawingFormat::Html, DrawingFormat::Tex, DrawingFormat::Dot]
            .map(|it| draw(&model, it));
        for markup in [&svg, &dot] {
            assert!(markup.contains("&lt;/script&gt;&lt;b&gt;") && !markup.contains("<b>") && !markup.contains("]]>"));
        }
        assert!(!svg.contains(['\u{1}', '\u{ffff}']) && svg.contains('猫'));
        assert!(dot.contains(r"\\\\N"));
        assert_eq!((html.matches("<script").count(), html.matches("</script").count()), (1, 1));
        assert!(!html.contains("<b>") && !html.contains("http") && !html.contains("src="));
        assert!(!tex.contains(r"\input") && !tex.contains(['%', '_', '#', '&', '^', '~', '猫']));
        assert!(tex.contains(r"\symbol{92}input\symbol{123}x") && tex.contains(r"$\pi$") && tex.contains("u732b"));
    }
}

#[test]
fn the_best_derivation_has_the_weight_and_the_factors_of_the_best_parse() {
    for model in both_levels(PARSER) {
        let labels = texts(&best(&model, &parser_data()));
        assert!(labels[0].contains("weight 0.375 "), "{}", labels[0]);
        assert_eq!(
            labels.iter().filter(|text| text.starts_with("weight")).collect::<Vec<_>>(),
            ["weight 0.5", "weight 0.75"]
        );
        let all = labels.join(" ");
        for call in [r#"eat(["a", "b"], S) = []"#, r#"eat(["a", "b"], A) = ["b"]"#, r#"eat(["b"], B) = []"#] {
            assert!(all.contains(call), "{call} is not in {all}");
        }
    }
}

#[test]
fn a_deep_derivation_is_cut_and_says_so() {
    // Unsimplified, both rules of the inner `if` start with the recursive call.
    for model in both_levels("fun odd(n) = if n = 0 then false else if odd(n - 1) then false else flip(1); odd(3001)") {
        let labels = texts(&best(&model, &Data::new()));
        assert!(labels.join(" ").contains("result true. Only the 200 rewrites"), "{}", labels[0]);
        assert_eq!(labels.iter().filter(|text| text.starts_with("rule ")).count(), 200);
    }
}

#[test]
fn there_is_no_best_derivation_without_data_or_weight() {
    let failure =
        |data: &Data| Model::new(PARSER).unwrap().draw_best(data, DrawingFormat::Svg, &Options::new()).unwrap_err();
    assert!(failure(&Data::new()).to_string().contains("no data is given"));
    let zero = failure(&parser_data().text("w", "b b b"));
    assert!(zero.kind() == ErrorKind::Model && zero.to_string().contains("no execution to draw"));
}

#[test]
fn the_page_has_the_whole_source_and_a_chart_where_there_is_data() {
    let source = "# café\nif flip(q) then Wet else Dry";
    let page = |data: &Data| Model::new(source).unwrap().draw(data, DrawingFormat::Html, &Options::new()).unwrap();
    let bare = page(&Data::new()).to_string();
    assert_eq!(elements(&bare, "span").into_iter().map(|(_, text)| text).collect::<String>(), source);
    assert!(bare.contains("There is no chart") && !bare.contains("class=\"bar\""));
    let charted = page(&Data::new().expression("q", "0.2")).to_string();
    assert!(charted.contains("<code>Dry</code></td><td>0.8<") && charted.contains("width: 25.0%"));
    let faulty = page(&Data::new().expression("q", "2"));
    assert!(faulty.warnings.len() == 1 && faulty.to_string().contains("<figure"));
}

#[test]
fn tex_keeps_within_its_largest_length() {
    let chain: String = (0..400).map(|n| format!("let x{} = sample next[x{n}] in ", n + 1)).collect();
    for model in both_levels(&(chain + "x400")) {
        let tex = draw(&model, DrawingFormat::Tex);
        let coordinates = tex.split(['(', ',', ')']).filter_map(|part| part.parse::<f64>().ok());
        assert!((5000.0..16383.0).contains(&coordinates.fold(0.0, f64::max)));
    }
}

fn sumprod(folder: &Path, args: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_sumprod")).current_dir(folder).args(args).output().unwrap()
}

#[test]
fn the_command_chooses_the_format_by_name_and_never_replaces_an_input() {
    let folder = tempfile::tempdir().unwrap();
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    std::fs::write(folder.path().join("model.tex"), TREES).unwrap();
    for (file, start) in
        [("a.svg", "<svg"), ("a.HTML", "<!doctype"), ("new/a.tex", "\\documentclass"), ("a.dot", "digraph")]
    {
        assert!(sumprod(folder.path(), &["draw", "model.tex", "-o", file]).status.success());
        assert!(read(file).starts_with(start));
    }
    for file in ["a.png", "./model.tex"] {
        assert_eq!(sumprod(folder.path(), &["draw", "model.tex", "-o", file]).status.code(), Some(2));
    }
    assert_eq!(read("model.tex"), TREES);
}

/// Points at the page as a reader would, and writes down what lights up.
const POINTING: &str = r##"<script>
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((element) => element.textContent).join("");
const point = (element) => element.dispatchEvent(new MouseEvent("mouseover", { bubbles: true }));
const seen = [];
point(all("#source span").find((piece) => piece.textContent === "cdr("));
seen.push(texts("g.lit").includes("cdr(ws)"), all("figure.lit").length);
point(all("text").find((text) => text.textContent.includes("= snd(v")));
seen.push(texts("span.lit"));
document.getElementById("drawing").dispatchEvent(new MouseEvent("mouseleave"));
seen.push(all(".lit").length);
const boxes = all("text").map((text) => text.getBoundingClientRect());
const meet = (a, b) => a.left < b.right && b.left < a.right && a.top + 1 < b.bottom && b.top + 1 < a.bottom;
seen.push(boxes.filter((a, index) => boxes.slice(0, index).some((b) => meet(a, b))).length);
document.title = seen.join(" / ");
</script></body>"##;

#[test]
#[ignore = "needs Chromium, on the PATH or named by CHROMIUM"]
fn pointing_at_either_side_lights_up_the_other() {
    let folder = tempfile::tempdir().unwrap();
    let page = draw(&Model::new(PARSER).unwrap().unsimplified(), DrawingFormat::Html);
    let page = page.replace("</body>", POINTING);
    std::fs::write(folder.path().join("page.html"), page).unwrap();
    // Chromium has no sandbox for root.
    #[cfg(unix)]
    let is_root = std::os::unix::fs::MetadataExt::uid(&folder.path().metadata().unwrap()) == 0;
    #[cfg(not(unix))]
    let is_root = false;
    let output = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()))
        .args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--dump-dom"])
        .args(["--disable-background-networking", "--disable-component-update"])
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .arg(folder.path().join("page.html"))
        .output()
        .expect("Chromium starts");
    let dom = String::from_utf8_lossy(&output.stdout);
    let title = dom.split_once("<title>").and_then(|(_, rest)| rest.split_once("</title>")).map(|(title, _)| title);
    assert_eq!(title, Some("true / 2 / snd(pair) / 0 / 0"), "{}", String::from_utf8_lossy(&output.stderr));
}

//! Numbers as spreadsheets write them: `0.25`, `0,25`, `1.234,5`, `25%`.

use std::borrow::Cow;

use crate::data::is_decimal;

/// What can only group thousands.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// What stands between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

/// What a cell can mean, as text for `Store::decimal`.
pub enum Reading<'a> {
    NotNumber,
    /// With the mark that it needs, if it needs one.
    Sure(Cow<'a, str>, Option<Mark>),
    /// With a decimal point, and with a decimal comma.
    Either(Cow<'a, str>, Cow<'a, str>),
}

pub fn reading(text: &str) -> Reading<'_> {
    match (plain(text, Mark::Point), plain(text, Mark::Comma)) {
        (None, None) => Reading::NotNumber,
        (Some(point), None) => Reading::Sure(point, Some(Mark::Point)),
        (None, Some(comma)) => Reading::Sure(comma, Some(Mark::Comma)),
        (Some(point), Some(comma)) if point == comma => Reading::Sure(point, None),
        (Some(point), Some(comma)) => Reading::Either(point, comma),
    }
}

pub fn is_number(text: &str) -> bool {
    plain(text, Mark::Point).is_some() || plain(text, Mark::Comma).is_some()
}

/// `7` and `-7`, but neither `007` nor `+7`.
pub fn plain_integer(text: &str) -> Option<i64> {
    let is_plain = text == "0" || text.strip_prefix('-').unwrap_or(text).starts_with(|c| matches!(c, '1'..='9'));
    text.parse().ok().filter(|_| is_plain)
}

/// The plain decimal that `text` spells, given its decimal mark.
fn plain(text: &str, mark: Mark) -> Option<Cow<'_, str>> {
    let text = text.trim();
    let (mark, grouping) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    if !text.contains(grouping) && is_decimal(text) {
        return Some(text.into());
    }
    let (text, scale) = text.strip_suffix('%').map_or((text, ""), |percent| (percent.trim_end(), "e-2"));
    let (sign, digits) = text.strip_prefix(['-', '−']).map_or(("", text.trim_start_matches('+')), |rest| ("-", rest));
    let (whole, fraction) = digits.split_once(mark).map_or((digits, None), |(whole, rest)| (whole, Some(rest)));
    let groups = || whole.split(|c| c == grouping || SPACERS.contains(&c));
    let is_group = |(index, group): (usize, &str)| {
        let fits = if index == 0 { matches!(group.len(), 1..=3) && !group.starts_with('0') } else { group.len() == 3 };
        fits && group.bytes().all(|byte| byte.is_ascii_digit())
    };
    if groups().nth(1).is_some() && !groups().enumerate().all(is_group) {
        return None;
    }
    let fraction = fraction.into_iter().flat_map(|digits| [".", digits]);
    let number: String = [sign].into_iter().chain(groups()).chain(fraction).chain([scale]).collect();
    is_decimal(&number).then_some(number.into())
}

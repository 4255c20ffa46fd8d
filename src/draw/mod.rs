//! Draws rules and derivations in the paper's notation.
//!
//! A drawing is a column of [`Panel`]s, which hold graphs without positions. Graphviz places those itself; for the
//! other formats `layout` turns each panel into a picture, once and alike for all.

mod best;
mod derivation;
mod dot;
mod figure;
mod html;
mod layers;
mod layout;
mod picture;
mod rules;
mod svg;
mod text;
mod tikz;

pub(crate) use best::best_panels;
pub(crate) use derivation::Derivation;
pub(crate) use dot::dot;
pub(crate) use figure::Panel;
pub(crate) use html::{Bar, Results, html};
pub(crate) use rules::Grammar;
pub(crate) use svg::svg;
pub(crate) use text::wrap;
pub(crate) use tikz::tikz;

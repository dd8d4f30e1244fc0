//! The tables of ratios as one SVG picture: a panel of horizontal bars for each, on a scale from zero.

use std::fmt::Write;

use super::table::{Table, figure};

const WIDTH: f64 = 760.0;
/// Where the bars start, and how long the longest is.
const LEFT: f64 = 170.0;
const LONGEST: f64 = 530.0;
const BAR: f64 = 13.0;
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [&str; 7] = ["#0072b2", "#56b4e9", "#009e73", "#e69f00", "#d55e00", "#cc79a7", "#999999"];

pub fn draw(tables: &[Table]) -> String {
    let (mut body, mut y) = (String::new(), 0.0);
    for (table, mark) in tables.iter().filter_map(|table| Some((table, table.mark?))) {
        y = panel(&mut body, table, mark, y);
    }
    let font = r#"font-family="sans-serif" font-size="11""#;
    let header = format!(r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y}" {font}>"#);
    format!("{header}\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n")
}

fn text(svg: &mut String, x: f64, y: f64, attributes: &str, words: &str) {
    let words = words.replace('&', "&amp;").replace('<', "&lt;");
    _ = writeln!(svg, r#"<text x="{x:.1}" y="{y:.1}"{attributes}>{words}</text>"#);
}

fn bar(svg: &mut String, x: f64, y: f64, length: f64, series: usize) {
    let (height, colour) = (BAR - 2.0, COLOURS[series % COLOURS.len()]);
    _ = writeln!(svg, r#"<rect x="{x:.1}" y="{y:.1}" width="{length:.1}" height="{height}" fill="{colour}"/>"#);
}

/// Draws from `top` down, and gives the bottom.
fn panel(svg: &mut String, table: &Table, mark: f64, top: f64) -> f64 {
    text(svg, 12.0, top + 22.0, r#" font-size="14" font-weight="bold""#, &table.title);
    let mut x = 12.0;
    for (series, column) in table.columns.iter().enumerate() {
        bar(svg, x, top + 33.0, BAR - 2.0, series);
        text(svg, x + BAR + 2.0, top + 42.5, "", column);
        x += 30.0 + 6.0 * column.len() as f64;
    }

    let figures = table.rows.iter().flat_map(|row| &row.1).filter(|figure| figure.is_finite());
    let scale = LONGEST / figures.fold(mark, |most, &figure| most.max(figure));
    let (first, pitch) = (top + 56.0, BAR * table.columns.len() as f64 + 8.0);
    let (x, last) = (LEFT + mark * scale, first + pitch * table.rows.len() as f64 - 6.0);
    _ = writeln!(svg, r##"<path d="M{x:.1} {first:.1}V{last:.1}" stroke="#999" stroke-dasharray="3"/>"##);
    text(svg, x, last + 12.0, r##" text-anchor="middle" fill="#666""##, &mark.to_string());
    for (row, (name, figures)) in table.rows.iter().enumerate() {
        let y = first + pitch * row as f64;
        text(svg, LEFT - 8.0, y + pitch / 2.0 - 1.0, r#" text-anchor="end""#, name);
        for (series, &number) in figures.iter().enumerate().filter(|(_, number)| number.is_finite()) {
            let y = y + BAR * series as f64;
            bar(svg, LEFT, y, number * scale, series);
            text(svg, LEFT + number * scale + 4.0, y + BAR - 3.5, "", &figure(number));
        }
    }
    last + 22.0
}

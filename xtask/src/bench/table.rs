//! Tables of figures, which display as Markdown.

use std::fmt;

#[derive(Clone)]
pub struct Table {
    pub title: String,
    pub columns: Vec<String>,
    pub rows: Vec<(String, Vec<f64>)>,
    /// For a table of ratios, which the chart shows: the figure to compare them with.
    pub mark: Option<f64>,
}

impl Table {
    pub fn new(title: impl Into<String>, columns: impl IntoIterator<Item = impl ToString>) -> Table {
        let columns = columns.into_iter().map(|column| column.to_string()).collect();
        Table { title: title.into(), columns, rows: Vec::new(), mark: None }
    }

    pub fn push(&mut self, name: impl Into<String>, figures: impl IntoIterator<Item = f64>) {
        self.rows.push((name.into(), figures.into_iter().collect()));
    }

    /// Each other column compared with the first, by `ratio(first, other)`.
    pub fn against_first(&self, title: impl Into<String>, ratio: fn(f64, f64) -> f64) -> Table {
        let mut table = Table::new(title, &self.columns[1..]);
        for (name, figures) in &self.rows {
            table.push(name, figures[1..].iter().map(|&other| ratio(figures[0], other)));
        }
        table.summed_up()
    }

    /// This table as one of ratios to 1, with their geometric means if there are several rows.
    pub fn summed_up(mut self) -> Table {
        if self.rows.len() > 1 {
            let logarithms = |column: usize| self.rows.iter().map(|row| row.1[column].ln()).sum::<f64>();
            let means: Vec<f64> =
                (0..self.columns.len()).map(|it| (logarithms(it) / self.rows.len() as f64).exp()).collect();
            self.push("geometric mean", means);
        }
        Table { mark: Some(1.0), ..self }
    }
}

/// At least three significant digits, or two below 1.
pub fn figure(number: f64) -> String {
    let places = if number > 0.0 { 2 - number.log10().floor() as i32 - i32::from(number < 1.0) } else { 0 };
    format!("{number:.0$}", places.clamp(0, 6) as usize)
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let name_width = self.rows.iter().map(|row| row.0.len()).max().unwrap_or(0).max(3);
        let line = |name: &str, cell: &dyn Fn(usize, usize) -> String| {
            let widths = self.columns.iter().map(|column| column.len().max(6)).enumerate();
            let cells: String = widths.map(|(index, width)| format!(" {:>width$} |", cell(index, width))).collect();
            format!("| {name:name_width$} |{cells}")
        };
        writeln!(f, "{}:\n", self.title)?;
        writeln!(f, "{}", line("", &|index, _| self.columns[index].clone()))?;
        writeln!(f, "{}", line(&"-".repeat(name_width), &|_, width| "-".repeat(width - 1) + ":"))?;
        self.rows
            .iter()
            .try_for_each(|(name, figures)| writeln!(f, "{}", line(name, &|index, _| figure(figures[index]))))
    }
}

#[cfg(test)]
mod tests {
    use super::Table;

    #[test]
    fn ratios_get_a_geometric_mean() {
        let mut times = Table::new("Seconds", ["peer", "ours"]);
        times.push("a", [8.0, 1.0]);
        times.push("b", [1.0, 2.0]);
        let expected = "\
Speed:

|                |   ours |
| -------------- | -----: |
| a              |   8.00 |
| b              |   0.50 |
| geometric mean |   2.00 |
";
        assert_eq!(times.against_first("Speed", |peer, ours| peer / ours).to_string(), expected);
    }
}

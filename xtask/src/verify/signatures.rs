//! Function signatures to try against gcc, and their types in the IL and in C.

use std::fmt::Write;

use fastrand::Rng;

/// How the IL passes it, how the IL stores it, and its name in C.
const SCALARS: [(&str, &str, &str); 11] = [
    ("sb", "b", "signed char"),
    ("ub", "b", "unsigned char"),
    ("sh", "h", "short"),
    ("uh", "h", "unsigned short"),
    ("sw", "w", "int"),
    ("uw", "w", "unsigned"),
    ("l", "l", "long long"),
    ("p", "p", "char *"),
    ("d", "d", "double"),
    ("s", "s", "float"),
    ("w", "w", "int"),
];
/// Those that a variadic call does not widen.
const UNPROMOTED: std::ops::Range<usize> = 4..9;
const INT: Ty = Ty::Scalar(4);
const LONG: Ty = Ty::Scalar(6);
const POINTER: Ty = Ty::Scalar(7);
const DOUBLE: Ty = Ty::Scalar(8);
const FLOAT: Ty = Ty::Scalar(9);

/// The aggregates at which conventions tend to change their ways. Each field is a scalar or an earlier one of these,
/// perhaps with a count. `|` makes a union and `^` aligns to 16.
const EDGES: &str = ", sb, ub*3, sh*3, ub*5, ub*7, ub*9, ub*15, ub*17, w w, w l, l l, l*3, w*9, \
                     s, d, s s, s*3, s*4, s*5, d d, d*4, s d, s w, d w, sb d, s s w, p s, \
                     | s w, | s*2 d, | d*2 d, | l*2 d, ^ l, ^ d d, 14 16, 0 d 15";
const RANDOM_AGGREGATES: usize = 48;
const RANDOM_SIGNATURES: usize = 60;

#[derive(Clone, Copy, PartialEq)]
pub enum Ty {
    Scalar(usize),
    Aggregate(usize),
}

impl Ty {
    pub fn il(self) -> String {
        match self {
            Ty::Scalar(index) => SCALARS[index].0.into(),
            Ty::Aggregate(index) => format!(":t{index}"),
        }
    }

    pub fn stored(self) -> String {
        if let Ty::Scalar(index) = self { SCALARS[index].1.into() } else { self.il() }
    }

    pub fn c(self) -> String {
        format!("{}_t", self.il().trim_start_matches(':'))
    }

    pub fn is_float(self) -> bool {
        self == FLOAT || self == DOUBLE
    }

    pub fn is_narrow(self) -> bool {
        matches!(self, Ty::Scalar(index) if index < UNPROMOTED.start)
    }
}

struct Aggregate {
    /// Each with its count.
    fields: Vec<(Ty, usize)>,
    is_union: bool,
    is_over_aligned: bool,
}

pub struct Signature {
    pub params: Vec<Ty>,
    /// How many come before the `...`, if there is one.
    pub fixed: Option<usize>,
    pub result: Ty,
}

pub struct Signatures {
    aggregates: Vec<Aggregate>,
    /// The simplest first.
    pub all: Vec<Signature>,
}

impl Signatures {
    pub fn new(rng: &mut Rng) -> Signatures {
        let random = (0..RANDOM_AGGREGATES).map(|index| aggregate(index, rng));
        let aggregates: Vec<_> = random.chain(EDGES.split(',').map(edge)).collect();
        let (scalars, aggregate_types) = ((0..SCALARS.len()).map(Ty::Scalar), (0..aggregates.len()).map(Ty::Aggregate));
        let mut all = Vec::new();
        for ty in [POINTER, DOUBLE].into_iter().chain(scalars) {
            all.push(Signature { params: vec![ty; 18], fixed: None, result: ty });
        }
        for ty in UNPROMOTED.map(Ty::Scalar) {
            all.push(Signature { params: [vec![INT], vec![ty; 12]].concat(), fixed: Some(1), result: INT });
        }
        for ty in aggregate_types {
            // So many of one type run out of registers part of the way through one.
            let before = [vec![INT; rng.usize(..3)], vec![FLOAT; rng.usize(..3)]].concat();
            all.push(Signature { params: [before, vec![ty; 5], vec![INT, FLOAT]].concat(), fixed: None, result: ty });
        }
        for round in 0..RANDOM_SIGNATURES {
            let share = rng.u8(..4);
            let any = |rng: &mut Rng| match rng.u8(..6) {
                draw if draw < share => Ty::Aggregate(rng.usize(..aggregates.len())),
                5 => [FLOAT, DOUBLE][rng.usize(..2)],
                _ => Ty::Scalar(rng.usize(..SCALARS.len())),
            };
            let mut params: Vec<_> = (0..rng.usize(..14)).map(|_| any(rng)).collect();
            let fixed = (round % 3 == 0).then_some(params.len() + 1);
            params.extend((0..fixed.map_or(0, |_| rng.usize(2..18))).map(|_| Ty::Scalar(rng.usize(UNPROMOTED))));
            all.push(Signature { params, fixed, result: any(rng) });
        }
        Signatures { aggregates, all }
    }

    pub fn il_types(&self) -> String {
        let definition = |(index, aggregate): (usize, &Aggregate)| {
            let fields: Vec<_> =
                aggregate.fields.iter().map(|(ty, count)| format!("{} {count}", ty.stored())).collect();
            let body = if aggregate.is_union { format!("{{ {} }}", fields.join(" } { ")) } else { fields.join(", ") };
            format!("type :t{index} = {}{{ {body} }}\n", if aggregate.is_over_aligned { "align 16 " } else { "" })
        };
        self.aggregates.iter().enumerate().map(definition).collect()
    }

    /// Each type, and a function `same_TYPE` that compares two of it but for their padding.
    pub fn c_types(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        for (name, _, c) in SCALARS {
            writeln!(text, "typedef {c} {name}_t;")?;
            writeln!(text, "int same_{name}_t({name}_t *a, {name}_t *b) {{ return *a == *b; }}")?;
        }
        for (index, aggregate) in self.aggregates.iter().enumerate() {
            let (mut members, mut same) = (String::new(), String::new());
            for (field, &(ty, count)) in aggregate.fields.iter().enumerate() {
                let align = if aggregate.is_over_aligned && field == 0 { "_Alignas(16) " } else { "" };
                let (ty, length) = (ty.c(), if count == 1 { String::new() } else { format!("[{count}]") });
                write!(members, "{align}{ty} f{field}{length}; ")?;
                for at in 0..count {
                    write!(same, " && same_{ty}(({ty} *)&a->f{field} + {at}, ({ty} *)&b->f{field} + {at})")?;
                }
            }
            writeln!(
                text,
                "typedef {} {{ {members}}} t{index}_t;",
                if aggregate.is_union { "union" } else { "struct" }
            )?;
            writeln!(text, "int same_t{index}_t(t{index}_t *a, t{index}_t *b) {{ return 1{same}; }}")?;
        }
        Ok(text)
    }

    /// As C would spell it out.
    pub fn describe(&self, ty: Ty) -> String {
        let aggregate = match ty {
            Ty::Scalar(index) => return SCALARS[index].2.into(),
            Ty::Aggregate(index) => &self.aggregates[index],
        };
        let field = |&(ty, count): &(Ty, usize)| match count {
            1 => format!("{}; ", self.describe(ty)),
            _ => format!("{}[{count}]; ", self.describe(ty)),
        };
        let align = if aggregate.is_over_aligned { "_Alignas(16) " } else { "" };
        let fields: String = aggregate.fields.iter().map(field).collect();
        format!("{align}{} {{ {fields}}}", if aggregate.is_union { "union" } else { "struct" })
    }
}

/// One of [`EDGES`], which come after the random ones.
fn edge(text: &str) -> Aggregate {
    let field = |word: &str| {
        let (name, count) = word.split_once('*').unwrap_or((word, "1"));
        let earlier = || Ty::Aggregate(RANDOM_AGGREGATES + name.parse::<usize>().expect("a scalar or a number"));
        let ty = SCALARS.iter().position(|scalar| scalar.0 == name).map_or_else(earlier, Ty::Scalar);
        (ty, count.parse().expect("a count"))
    };
    let fields = text.trim_start_matches([' ', '|', '^']).split_whitespace().map(field).collect();
    Aggregate { fields, is_union: text.contains('|'), is_over_aligned: text.contains('^') }
}

/// The kinds take turns: bytes of odd sizes, floats of one type, two fields, and anything at all.
fn aggregate(index: usize, rng: &mut Rng) -> Aggregate {
    let float = [FLOAT, DOUBLE][index / 4 % 2];
    let scalar = |rng: &mut Rng| {
        if rng.bool() { [FLOAT, DOUBLE, INT, LONG][rng.usize(..4)] } else { Ty::Scalar(rng.usize(..SCALARS.len())) }
    };
    let fields = match index % 4 {
        0 => vec![(Ty::Scalar(rng.usize(..4)), rng.usize(1..4 + index / 2))],
        1 if rng.bool() => vec![(float, 1); 1 + index / 8],
        1 => vec![(float, 1 + index / 8)],
        2 => vec![(scalar(rng), 1), (scalar(rng), 1)],
        _ => {
            let field = |_| match rng.u8(..4) {
                0 => (Ty::Aggregate(rng.usize(..index.min(12))), 1),
                _ => (scalar(rng), [1, 1, 2, 3][rng.usize(..4)]),
            };
            (0..1 + index / 4 % 4).map(field).collect()
        }
    };
    Aggregate { is_union: fields.len() > 1 && rng.u8(..5) == 0, is_over_aligned: rng.u8(..10) == 0, fields }
}

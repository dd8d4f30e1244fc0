//! The generated labeller against a search that shares nothing with it.
//!
//! The search lists the cost of *every* cover of a tree, straight from the rules as written: it keeps no minimum,
//! closes no chain rules, and tries both orders of each commutative operator itself. The trees, and the costs to
//! compare, are those that `retile explain` records for random expressions.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::rc::Rc;

use fastrand::Rng;
use serde::Deserialize;
use serde_json::Value;

use crate::machine::expr::Expr;
use crate::machine::model::{GoalId, Pattern, PatternKind, REG, Rule};
use crate::machine::operators::Type;
use crate::machine::{Loaded, Machine};
use crate::toolchain::{Retile, output, repository};

const FUNCTIONS: usize = 150;

#[derive(Deserialize)]
struct Node {
    op: String,
    #[serde(rename = "type")]
    ty: String,
    result: String,
    kids: Vec<usize>,
    leaf: String,
    id: Option<usize>,
    facts: u8,
    /// For each nonterminal, the labeller's cost and rule.
    choices: Vec<Option<(u32, Option<usize>)>>,
}

type Costs = BTreeSet<u32>;
/// One way that a pattern fits: its parts, each at a node.
type Fit<'a> = Vec<(&'a Pattern, usize)>;

struct Search<'a> {
    machine: &'a Machine,
    nodes: &'a [Node],
    known: HashMap<(usize, GoalId, u64), Rc<Costs>>,
}

impl<'a> Search<'a> {
    /// `visited` has the nonterminals that chain rules have already passed through at this node.
    fn covers(&mut self, node: usize, goal: GoalId, visited: u64) -> Rc<Costs> {
        if let Some(costs) = self.known.get(&(node, goal, visited)) {
            return costs.clone();
        }
        let mut costs = Costs::new();
        if visited >> goal & 1 == 0 {
            costs.extend((self.nodes[node].op == "param" && goal == REG).then_some(0));
            for rule in self.machine.rules.iter().filter(|rule| rule.goal == goal) {
                costs.extend(self.covers_by(rule, node, visited));
            }
        }
        self.known.entry((node, goal, visited)).or_insert(Rc::new(costs)).clone()
    }

    fn covers_by(&mut self, rule: &'a Rule, node: usize, visited: u64) -> Costs {
        let own = &self.nodes[node];
        let ty = if matches!(rule.pattern.kind, PatternKind::Goal(..)) { &own.result } else { &own.ty };
        let mut all = Costs::new();
        for fit in if is(rule.pattern.ty, ty) { self.fits(&rule.pattern, node) } else { Vec::new() } {
            let mut totals = Costs::from_iter(self.allows(rule, &fit).then_some(rule.cost));
            for &(part, at) in &fit {
                if let PatternKind::Goal(_, goal) = part.kind {
                    let costs = self.covers(at, goal, if at == node { visited | 1 << rule.goal } else { 0 });
                    totals = totals.iter().flat_map(|total| costs.iter().map(move |cost| total + cost)).collect();
                }
            }
            all.extend(totals);
        }
        all
    }

    fn number(&self, node: usize) -> Option<i64> {
        (self.nodes[node].op == "const").then(|| self.nodes[node].leaf.parse().unwrap())
    }

    fn fits(&self, pattern: &'a Pattern, at: usize) -> Vec<Fit<'a>> {
        let node = &self.nodes[at];
        let is_op = |op: usize| self.machine.operators[op].name == node.op && is(pattern.ty, &node.ty);
        let fits = match &pattern.kind {
            PatternKind::Apply(op, parts) if is_op(*op) => {
                let mut orders = vec![node.kids.clone()];
                if self.machine.operators[*op].is("commutative") {
                    orders.push(vec![node.kids[1], node.kids[0]]);
                }
                let extend = |so_far: Vec<Fit<'a>>, (part, kid): (&'a Pattern, usize)| -> Vec<Fit<'a>> {
                    let more = self.fits(part, kid);
                    so_far.iter().flat_map(|fit| more.iter().map(|rest| [&fit[..], rest].concat())).collect()
                };
                return orders.into_iter().flat_map(|kids| parts.iter().zip(kids).fold(vec![vec![]], extend)).collect();
            }
            PatternKind::Apply(..) => false,
            PatternKind::Leaf(_, op) => is_op(*op),
            PatternKind::Literal(number) => self.number(at) == Some(pattern.ty.wrap(*number)),
            PatternKind::Constant(..) => self.number(at).is_some(),
            PatternKind::Goal(..) | PatternKind::Value(_) => true,
        };
        Vec::from_iter(fits.then(|| vec![(pattern, at)]))
    }

    /// Whether each name stands for one value, and the guards hold.
    fn allows(&self, rule: &Rule, fit: &Fit<'_>) -> bool {
        let bound = |name: &str| fit.iter().find(|(part, _)| part.name() == Some(name)).map(|&(_, at)| at);
        let agrees = |&(part, at): &(&Pattern, usize)| {
            let same = |first: usize| self.nodes[first].id.is_some() && self.nodes[first].id == self.nodes[at].id;
            part.name().and_then(bound).is_none_or(|first| first == at || same(first))
        };
        let fact = |expr: &Expr| match expr {
            Expr::Fact(fact, name) => Some(Expr::Number((self.nodes[bound(name)?].facts >> fact & 1).into())),
            _ => None,
        };
        let holds = |guard: &Expr| {
            guard.replace(&fact).evaluate(self.machine, &|name| self.number(bound(name)?)).expect("a number") != 0
        };
        fit.iter().all(agrees) && rule.guards.iter().all(holds)
    }
}

fn is(ty: Type, name: &str) -> bool {
    format!("{ty:?}").eq_ignore_ascii_case(name)
}

/// Writes one function whose values are each used once.
struct Writer<'a> {
    rng: &'a mut Rng,
    lines: Vec<String>,
}

impl Writer<'_> {
    fn pick(&mut self, words: &'static str) -> &'static str {
        self.rng.choice(words.split(' ').collect::<Vec<_>>()).unwrap()
    }

    fn define(&mut self, ty: &str, right: String) -> String {
        self.lines.push(format!("%t{} ={ty} {right}", self.lines.len()));
        format!("%t{}", self.lines.len() - 1)
    }

    fn comparison(&mut self, depth: u32) -> String {
        let (op, ty) = (self.pick("eq ne slt sge ult ugt"), self.pick("w p"));
        let (left, right) = (self.value(ty, depth), self.operand(ty, depth));
        self.define("w", format!("c{op}{ty} {left}, {right}"))
    }

    fn operand(&mut self, ty: &str, depth: u32) -> String {
        match self.rng.bool() {
            true => self.pick("0 1 -1 2 3 8 12 255 256 4095 4096 65535 -2048 1000000 -2147483648").into(),
            false => self.value(ty, depth),
        }
    }

    /// `ty` is `w` or `p`.
    fn value(&mut self, ty: &str, depth: u32) -> String {
        let Some(depth) = depth.checked_sub(1) else { return format!("%{ty}{}", self.rng.u8(0..2)) };
        let right = match self.rng.u8(0..12) {
            0 => return self.value(ty, 0),
            1 if ty == "w" => return self.comparison(depth),
            1 => format!("extsw {}", self.value("w", depth)),
            2 => format!("{} {}", self.pick("neg extub extsh"), self.value(ty, depth)),
            3 | 4 => format!("{} {}", self.pick("load load loadub loadsh"), self.address(depth)),
            5 | 6 => format!("{} {}, {}", self.pick("shl shl shr sar"), self.value(ty, depth), self.pick("1 2 3 7")),
            _ => {
                let op = self.pick("add add add sub mul and or xor");
                format!("{op} {}, {}", self.value(ty, depth), self.operand(ty, depth))
            }
        };
        self.define(ty, right)
    }

    fn address(&mut self, depth: u32) -> String {
        if self.rng.u8(0..4) == 0 { "$global".into() } else { self.value("p", depth) }
    }

    fn function(&mut self, index: usize) -> String {
        let ty = self.pick("w p");
        let end = match self.rng.u8(0..4) {
            0 => format!("store{ty} {}, {}\nret 0", self.operand(ty, 2), self.address(2)),
            1 => format!("jnz {}, @yes, @no\n@yes\nret 1\n@no\nret 0", self.comparison(2)),
            2 => {
                let (address, op, operand) = (self.address(0), self.pick("add sub or mul"), self.operand(ty, 1));
                let old = self.define(ty, format!("load {address}"));
                format!("store{ty} {}, {address}\nret 0", self.define(ty, format!("{op} {old}, {operand}")))
            }
            _ => format!("ret {}", self.value(ty, 3)),
        };
        let body = self.lines.join("\n");
        format!("export function {ty} $f{index}(w %w0, w %w1, p %p0, p %p1) {{\n@start\n{body}\n{end}\n}}\n")
    }
}

/// Compares every nonterminal at every node, and tells whether the root had covers of different costs.
fn compare(Loaded { machine, sources }: &Loaded, report: &Value, tree: &Value) -> bool {
    let nodes = &Vec::<Node>::deserialize(&tree["nodes"]).unwrap();
    let mut search = Search { machine, nodes, known: HashMap::new() };
    for (at, node) in nodes.iter().enumerate() {
        for (goal, choice) in node.choices.iter().enumerate() {
            let context = || format!("{}, node {at} as {}, in {tree}", machine.name, machine.goals.keys()[goal]);
            let least = search.covers(at, goal, 0).first().copied();
            assert_eq!(choice.map(|choice| choice.0), least, "{}", context());
            if let Some((cost, Some(rule))) = choice {
                let written = &report["rules"][rule.to_string()];
                let mut named = machine.rules.iter().filter(|it| it.goal == goal && written["text"] == it.text);
                let is_it =
                    |it| search.covers_by(it, at, 0).contains(cost) && written["place"] == sources.place(it.span);
                assert!(named.any(is_it), "{written} has no cover of cost {cost}: {}", context());
            }
        }
    }
    let (root, goal) = <(usize, GoalId)>::deserialize(&tree["steps"][0]).unwrap();
    search.covers(root, goal, 0).len() > 1
}

/// `RETILE` may name a binary to use in place of a fresh build.
#[test]
fn the_chosen_cover_is_the_cheapest_of_all() {
    let retile = Retile::new(std::env::var_os("RETILE").map(PathBuf::from).as_deref(), "checked").unwrap();
    let (rng, input) = (&mut Rng::with_seed(1), tempfile::NamedTempFile::new().unwrap());
    let text: String = (0..FUNCTIONS).map(|index| Writer { rng, lines: Vec::new() }.function(index)).collect();
    std::fs::write(&input, text + "data $global = { l 0 }\n").unwrap();
    for target in retile.targets(&[]).unwrap() {
        let loaded = crate::machine::load(&repository().join("machines"), &target.name).unwrap();
        let arguments = ["explain", "-O0", "--format", "json", "-t", &target.name];
        let report: Value =
            serde_json::from_str(&output(retile.command().args(arguments).arg(input.path())).unwrap()).unwrap();
        let trees =
            report["functions"].as_array().unwrap().iter().flat_map(|it| it["code"]["trees"].as_array().unwrap());
        let contested = trees.filter(|tree| compare(&loaded, &report, tree)).count();
        assert!(contested > FUNCTIONS / 4, "only {contested} trees of {} had a choice", target.name);
    }
}

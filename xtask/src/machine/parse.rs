//! From text to [`Item`]s. A family's body is built once for each row, with `$name` replaced in its
//! words and strings, so every item keeps the place where it was written.

use std::iter::Peekable;
use std::path::Path;

use pest::Parser as _;
use pest::error::InputLocation;
use pest::iterators::{Pair, Pairs};

use super::source::{Checked, Fault, Sources, Span};
use super::syntax::{self, Action, Assembly, Item, Param, Phrase, Signature, Step, StepKind, Term, TermKind, Word};

#[derive(pest_derive::Parser)]
#[grammar = "machine/grammar.pest"]
struct Grammar;

/// Far above what a machine needs, and far below what overflows the parser's stack.
const MAX_NESTING: usize = 48;
const MAX_CHAIN: usize = 200;
const MAX_ITEMS: usize = 20_000;

/// Appends the items of a loaded file, and of the files that it includes.
pub fn parse(sources: &mut Sources, folder: &Path, file: usize, items: &mut Vec<Item>) -> Checked<()> {
    let text = sources.files[file].text.clone();
    check_nesting(&text, file)?;
    let pairs = Grammar::parse(Rule::file, &text).map_err(|error| syntax_fault(error, file))?;
    for pair in pairs.filter(|pair| pair.as_rule() != Rule::EOI) {
        let mut builder = Builder { file, bound: Vec::new(), at: None, fuel: MAX_ITEMS };
        if pair.as_rule() != Rule::include {
            builder.item(pair, items)?;
            continue;
        }
        let name = builder.word(&only(pair));
        if sources.files.iter().any(|loaded| loaded.path == folder.join(&name.text)) {
            return Err(name.span.fault(format!("`{}` is already included", name.text)));
        }
        let loaded = sources.load(folder, Path::new(&name.text));
        let included = loaded.map_err(|error| name.span.fault(format!("cannot read `{}`: {error}", name.text)))?;
        parse(sources, folder, included, items)?;
    }
    Ok(())
}

/// The term between the braces of a placeholder in the assembly text at `span`.
pub fn parse_placeholder(text: &str, span: Span) -> Checked<Term> {
    let parsed = check_nesting(text, 0).ok().and_then(|()| Grammar::parse(Rule::placeholder, text).ok()?.next());
    let pair = parsed.ok_or_else(|| span.fault(format!("`{{{text}}}` is not an operand or a number")))?;
    Builder { file: span.file, bound: Vec::new(), at: Some(span), fuel: 0 }.term(pair)
}

fn check_nesting(text: &str, file: usize) -> Checked<()> {
    let (mut depth, mut in_comment, mut in_string) = (0usize, false, false);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'\n' => (in_comment, in_string) = (false, false),
            _ if in_comment => {}
            b'"' if !text[..at].ends_with('\\') => in_string = !in_string,
            _ if in_string => {}
            b'#' => in_comment = true,
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_NESTING {
            let span = Span { file, start: at, end: at + 1 };
            return Err(span.fault(format!("brackets nest more than {MAX_NESTING} deep")));
        }
    }
    Ok(())
}

fn syntax_fault(error: pest::error::Error<Rule>, file: usize) -> Fault {
    let (InputLocation::Pos(start) | InputLocation::Span((start, _))) = error.location;
    let error = error.renamed_rules(|rule| match rule {
        Rule::EOI => "the end of the file".into(),
        Rule::binary | Rule::prefix => "an arithmetic operator".into(),
        Rule::if_word | Rule::guard => "`if`".into(),
        Rule::section_name | Rule::rewrite_name => "a keyword".into(),
        Rule::assembly => "assembly text in quotes".into(),
        Rule::params => "operands in parentheses".into(),
        Rule::param => "an operand such as `a: gpr`".into(),
        other => format!("a {other:?}").replace("_word", ""),
    });
    Span { file, start, end: start }.fault(format!("syntax error: {}", error.variant.message()))
}

fn only(pair: Pair<'_, Rule>) -> Pair<'_, Rule> {
    next(&mut pair.into_inner())
}

fn next<'a>(pairs: &mut impl Iterator<Item = Pair<'a, Rule>>) -> Pair<'a, Rule> {
    pairs.next().expect("the grammar guarantees this part")
}

type Parts<'a> = Peekable<Pairs<'a, Rule>>;

fn optional<'a>(parts: &mut Parts<'a>, rule: Rule) -> Option<Pair<'a, Rule>> {
    parts.next_if(|pair| pair.as_rule() == rule)
}

struct Builder {
    file: usize,
    /// The variables of the enclosing families, innermost last.
    bound: Vec<(String, String)>,
    /// The place to report, for text that is not itself a slice of the file.
    at: Option<Span>,
    fuel: usize,
}

impl Builder {
    fn span(&self, pair: &Pair<'_, Rule>) -> Span {
        let start = pair.as_span().start();
        let first_line = pair.as_str().lines().next().unwrap_or_default();
        self.at.unwrap_or(Span { file: self.file, start, end: start + first_line.trim_end().len() })
    }

    fn word(&self, pair: &Pair<'_, Rule>) -> Word {
        let text = match pair.as_str() {
            quoted if pair.as_rule() == Rule::string => quoted[1..quoted.len() - 1].replace("\\\"", "\""),
            bare => bare.to_owned(),
        };
        Word { text: self.substitute(&text), span: self.span(pair) }
    }

    /// Replaces `$(name)`, and `$name` by the longest variable that fits. Any other `$` stays.
    fn substitute(&self, text: &str) -> String {
        let mut pieces = text.split('$');
        let mut result = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let matches = self.bound.iter().filter_map(|(name, value)| {
                let rest = piece.strip_prefix(name.as_str()).or_else(|| piece.strip_prefix(&format!("({name})")))?;
                Some((name.len(), value.as_str(), rest))
            });
            let (_, value, rest) = matches.max_by_key(|found| found.0).unwrap_or((0, "$", piece));
            result.extend([value, rest]);
        }
        result
    }

    fn words(&self, pair: Pair<'_, Rule>) -> Vec<Word> {
        pair.into_inner().map(|inner| self.word(&inner)).collect()
    }

    fn phrases(&self, pair: Option<Pair<'_, Rule>>) -> Vec<Phrase> {
        pair.into_iter().flat_map(Pair::into_inner).map(|phrase| self.words(phrase)).collect()
    }

    fn item(&mut self, pair: Pair<'_, Rule>, items: &mut Vec<Item>) -> Checked<()> {
        let (rule, span) = (pair.as_rule(), self.span(&pair));
        let parts = &mut pair.clone().into_inner().peekable();
        let item = match rule {
            Rule::family => return self.family(parts, items),
            Rule::include => return Err(span.fault("an `include` cannot stand in a family")),
            Rule::section => Item::Section {
                title: self.word(&next(parts)),
                name: optional(parts, Rule::name).map(|name| self.word(&name)),
                phrases: self.phrases(parts.next()),
            },
            Rule::registers => Item::Registers { names: self.words(next(parts)), phrases: self.phrases(parts.next()) },
            Rule::class => {
                let name = self.word(&next(parts));
                let mut lists = parts.map(|list| self.words(list)).rev();
                let registers = lists.next().unwrap_or_default();
                Item::Class { name, types: lists.next().unwrap_or_default(), registers }
            }
            Rule::imm => {
                Item::Imm { name: self.word(&next(parts)), range: self.term(next(parts))?, guard: self.guard(parts)? }
            }
            Rule::function => Item::Function {
                name: self.word(&next(parts)),
                params: self.words(next(parts)),
                body: self.term(next(parts))?,
            },
            Rule::condition => {
                Item::Condition { name: self.word(&next(parts)), members: parts.map(|part| self.word(&part)).collect() }
            }
            Rule::fact => Item::Fact { name: self.word(&next(parts)), operators: self.words(next(parts)) },
            Rule::mode => {
                Item::Mode { name: self.word(&next(parts)), forms: parts.map(|form| self.signature(form)).collect() }
            }
            Rule::inst => Item::Inst(self.signature(pair)),
            Rule::directive => Item::Directive {
                name: self.word(&next(parts)),
                params: optional(parts, Rule::names).map(|names| self.words(names)).unwrap_or_default(),
                assembly: self.assembly(next(parts)),
            },
            Rule::operator => Item::Operator(syntax::Operator {
                name: self.word(&next(parts)),
                domain: self.words(next(parts)).pop(),
                operands: self.words(next(parts)),
                result: self.words(next(parts)).pop(),
                properties: self.words(next(parts)),
                meaning: self.word(&next(parts)).text,
            }),
            Rule::selection => Item::Rule { goal: self.word(&next(parts)), action: self.action(next(parts), span)? },
            Rule::rewrite => {
                Item::Rewrite { keyword: self.word(&next(parts)), action: self.action(next(parts), span)? }
            }
            Rule::peephole => Item::Peephole(self.action(next(parts), span)?),
            Rule::hook => Item::Hook {
                verb: optional(parts, Rule::name).map(|verb| self.word(&verb)),
                action: self.action(next(parts), span)?,
            },
            other => unreachable!("{other:?} is not an item"),
        };
        items.push(item);
        Ok(())
    }

    fn family(&mut self, parts: &mut Parts<'_>, items: &mut Vec<Item>) -> Checked<()> {
        let names = self.words(next(parts));
        let body = next(&mut parts.rev());
        for row in parts {
            let (span, values) = (self.span(&row), self.words(row));
            if values.len() != names.len() {
                return Err(span.fault(format!("this row has {} values for {} variables", values.len(), names.len())));
            }
            let too_many = || span.fault(format!("this family has more than {MAX_ITEMS} rows in all"));
            self.fuel = self.fuel.checked_sub(1).ok_or_else(too_many)?;
            self.bound.extend(names.iter().zip(values).map(|(name, value)| (name.text.clone(), value.text)));
            body.clone().into_inner().try_for_each(|item| self.item(item, items))?;
            self.bound.truncate(self.bound.len() - names.len());
        }
        Ok(())
    }

    fn signature(&self, pair: Pair<'_, Rule>) -> Signature {
        let parts = &mut pair.into_inner();
        let name = self.word(&next(parts));
        let params = next(parts).into_inner().map(|param| {
            let mut roles = self.words(param);
            let kind = roles.pop().unwrap_or_default();
            Param { name: roles.pop().unwrap_or_default(), kind, roles }
        });
        Signature { name, params: params.collect(), assembly: self.assembly(next(parts)) }
    }

    fn assembly(&self, pair: Pair<'_, Rule>) -> Assembly {
        let mut parts = pair.into_inner();
        let attributes = self.words(next(&mut parts.by_ref().rev()));
        Assembly { lines: parts.map(|line| self.word(&line)).collect(), attributes }
    }

    fn guard(&self, parts: &mut Parts<'_>) -> Checked<Option<Term>> {
        optional(parts, Rule::guard).map(|guard| self.term(only(guard))).transpose()
    }

    fn action(&self, pair: Pair<'_, Rule>, span: Span) -> Checked<Action> {
        let parts = &mut pair.into_inner().peekable();
        let patterns = next(parts).into_inner().map(|term| self.term(term)).collect::<Checked<_>>()?;
        let guard = self.guard(parts)?;
        let steps = parts.filter(|part| part.as_rule() == Rule::step).map(|step| self.step(step));
        Ok(Action { patterns, guard, steps: steps.collect::<Checked<_>>()?, span })
    }

    fn step(&self, pair: Pair<'_, Rule>) -> Checked<Step> {
        let parts = &mut pair.into_inner().peekable();
        let binds = optional(parts, Rule::name).map(|name| self.word(&name));
        let kind = match optional(parts, Rule::assembly) {
            Some(assembly) => StepKind::Inline(self.assembly(assembly)),
            None => StepKind::Term(self.term(next(parts))?, self.words(next(parts))),
        };
        Ok(Step { binds, kind })
    }

    fn term(&self, pair: Pair<'_, Rule>) -> Checked<Term> {
        if pair.clone().into_inner().len() > MAX_CHAIN {
            return Err(self.span(&pair).fault(format!("this expression has more than {MAX_CHAIN} parts")));
        }
        self.climb(&mut pair.into_inner().peekable(), 0)
    }

    /// Precedence climbing over operators that bind tighter than `floor`.
    fn climb(&self, parts: &mut Parts<'_>, floor: u8) -> Checked<Term> {
        let mut left = self.operand(parts)?;
        while let Some(op) = parts.next_if(|op| precedence(op.as_str()) > floor) {
            let right = self.climb(parts, precedence(op.as_str()))?;
            let span = Span { end: right.span.end, ..left.span };
            left = Term { kind: TermKind::Binary(op.as_str().into(), left.into(), right.into()), span };
        }
        Ok(left)
    }

    fn operand(&self, parts: &mut Parts<'_>) -> Checked<Term> {
        let pair = next(parts);
        let span = self.span(&pair);
        let inner = &mut pair.clone().into_inner();
        let kind = match pair.as_rule() {
            Rule::term => return self.term(pair),
            Rule::prefix => match (pair.as_str(), self.operand(parts)?) {
                ("-", Term { kind: TermKind::Number(number), .. }) => TermKind::Number(number.wrapping_neg()),
                (op, operand) => TermKind::Unary(op.into(), operand.into()),
            },
            Rule::apply => {
                TermKind::Apply(self.word(&next(inner)), inner.map(|arg| self.term(arg)).collect::<Checked<_>>()?)
            }
            Rule::binding => TermKind::Binding(self.word(&next(inner)), self.word(&next(inner))),
            Rule::computed => TermKind::Computed(self.term(next(inner))?.into()),
            Rule::string => TermKind::Text(self.word(&pair).text),
            _ => {
                let word = self.word(&pair);
                syntax::parse_number(&word.text).map_or(TermKind::Name(word), TermKind::Number)
            }
        };
        Ok(Term { kind, span })
    }
}

fn precedence(op: &str) -> u8 {
    match op {
        "||" => 1,
        "&&" => 2,
        "|" => 4,
        "^" => 5,
        "&" => 6,
        "<<" | ">>" => 7,
        "+" | "-" => 8,
        "*" | "/" | "%" => 9,
        _ => 3,
    }
}

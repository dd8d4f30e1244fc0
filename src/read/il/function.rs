//! `function` definitions: the header, and the loop over the lines of the body.

use super::bodies::Unread;
use super::control::{Label, Phi, PhiArgument};
use super::names::{Name, NameTable};
use super::scanner::{Failed, Result};
use super::temporaries::{Temp, TempId};
use super::usual::Forms;
use super::{Properties, Reader};
use crate::ir::{AbiType, Block, Function, LineEntry, Linkage, Origin, Signature, Symbol, Value};

/// Tables that are reused from function to function.
#[derive(Default)]
pub struct Scratch<'a> {
    pub(super) temp_names: NameTable<'a>,
    pub(super) temps: index_vec::IndexVec<TempId, Temp>,
    /// Those that a later one of the same temporary has replaced.
    pub(super) definitions: Vec<(Value, TempId)>,
    pub(super) forms: Forms,
    pub(super) label_names: NameTable<'a>,
    pub(super) labels: Vec<Label>,
    pub(super) phis: Vec<Phi>,
    pub(super) phi_arguments: Vec<PhiArgument>,
    /// The instructions of the open block.
    pub(super) insts: Vec<Value>,
    pub(super) arguments: Vec<Value>,
    pub(super) argument_types: Vec<AbiType>,
}

/// One reading of a function's body.
pub(super) struct Body<'a, 'm, 'r> {
    pub reader: &'r mut Reader<'a, 'm>,
    pub scratch: &'r mut Scratch<'a>,
    pub function: Function,
    pub block: Block,
    pub state: State,
    /// Of the current line.
    pub origin: Origin,
    /// Something that was assumed about a temporary has proved false.
    pub misjudged: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    BeforeFirstLabel,
    AfterLabel,
    InBlock,
    AfterJump,
}

/// Reads what follows the word `function`. Gives `None` after errors in the body, all of which it has read.
pub(super) fn read<'a>(
    reader: &mut Reader<'a, '_>,
    scratch: &mut Scratch<'a>,
    properties: &Properties,
) -> Result<Option<Function>> {
    if let Some(origin) = properties.data_only {
        reader.scan.fail(origin, "only data can be `thread`, `common` or `readonly`");
    }
    let result = if reader.scan.peek() == b'$' { AbiType::VOID } else { reader.abi_type()? };
    let origin = reader.scan.origin();
    let name = reader.define(properties)?;
    read_after_name(reader, scratch, name, &properties.linkage, result, origin)
}

pub(super) fn read_after_name<'a>(
    reader: &mut Reader<'a, '_>,
    scratch: &mut Scratch<'a>,
    name: Symbol,
    linkage: &Linkage,
    result: AbiType,
    origin: Origin,
) -> Result<Option<Function>> {
    let (layout, unread) = (
        reader.globals.layout,
        Unread { parameters: reader.scan.origin(), aggregates: reader.globals.aggregates.len() },
    );
    let mut signature = Signature { params: Vec::new(), result, variadic: false };
    let params = parameters(reader, &mut signature)?;
    reader.expect_spaced(b'{')?;
    if reader.unread.is_some()
        && let Some(insts) = reader.skim_body()
    {
        reader.unread.get_or_insert_default().push(unread);
        let mut function = Function::header(name, linkage.clone(), signature, layout, origin);
        function.unread = insts;
        return Ok(Some(function));
    }
    let (start, problems, lines) = (reader.scan.origin(), reader.scan.problems.len(), reader.globals.lines.len());
    let (line_count, label_count) = reader.scan.size_of_body();
    scratch.temp_names.reset(line_count);
    scratch.temps.clear();
    let mut informed = false;
    loop {
        scratch.label_names.reset(2 * label_count);
        let mut function = Function::new(name, linkage.clone(), signature.clone(), layout, origin);
        function.reserve(line_count + line_count / 4 + 4, label_count - 1);
        let (block, state) = (Block::ENTRY, State::BeforeFirstLabel);
        let mut body = Body { reader, scratch, function, block, state, origin, misjudged: false };
        body.read(&params);
        let Body { function, misjudged, .. } = body;
        if informed || !misjudged {
            if reader.globals.lines.len() > lines {
                reader.globals.lines.push(LineEntry { from: reader.scan.origin(), file: 0, line: 0, column: 0 });
            }
            return Ok((reader.scan.problems.len() == problems).then_some(function));
        }
        informed = true;
        scratch.temps.iter_mut().for_each(Temp::forget_values);
        reader.scan.rewind(start);
        reader.scan.problems.truncate(problems);
        if reader.globals.lines.len() > lines {
            reader.globals.lines.truncate(lines);
        }
    }
}

fn parameters<'a>(reader: &mut Reader<'a, '_>, signature: &mut Signature) -> Result<Vec<Name<'a>>> {
    let mut names = Vec::new();
    reader.scan.expect(b'(')?;
    while reader.scan.peek() != b')' && !signature.variadic {
        if reader.scan.eat_word(b"...") {
            signature.variadic = true;
        } else {
            let ty = reader.passed_type(&signature.params)?;
            let place = if ty == AbiType::Env { 0 } else { names.len() };
            signature.params.insert(place, ty);
            names.insert(place, reader.scan.name(b'%', "a parameter's name such as `%x`")?);
        }
        if !reader.scan.eat(b',') {
            break;
        }
    }
    reader.scan.expect(b')')?;
    Ok(names)
}

impl<'a> Body<'a, '_, '_> {
    fn read(&mut self, params: &[Name<'a>]) {
        let scratch = &mut *self.scratch;
        scratch.labels.clear();
        scratch.definitions.clear();
        scratch.phis.clear();
        scratch.phi_arguments.clear();
        scratch.insts.clear();
        self.function.names = self.reader.keep_names.then(Box::default);
        let problems = self.reader.scan.problems.len();
        for (index, &name) in params.iter().enumerate() {
            let temp = self.temp(name, self.origin);
            // The error is recorded, and the body still deserves checking.
            let _ = self.assign(temp, self.function[Block::ENTRY].params[index]);
        }
        if self.lines().is_ok() {
            self.finish_control(self.reader.scan.problems.len() == problems);
            self.finish_temporaries();
        }
    }

    /// Fails if it does not get to the closing brace.
    fn lines(&mut self) -> Result<()> {
        // A line that cannot be read might have been a label or a jump.
        let mut lost = false;
        loop {
            self.reader.scan.skip_lines();
            self.usual_lines();
            let scan = &mut self.reader.scan;
            self.origin = scan.origin();
            let outcome = match scan.peek() {
                b'@' => self.label(),
                b'}' => {
                    scan.eat(b'}');
                    if self.state != State::AfterJump && !lost {
                        scan.fail(self.origin, "a function must end with `ret`, `jmp`, `jnz` or `hlt`");
                    }
                    return Ok(());
                }
                b'\n' => return Err(scan.expected("`}`")),
                b'f' | b'e' | b'd' | b't' if self.reader.at_definition() => {
                    return Err(self.reader.scan.expected("`}`"));
                }
                _ => self.instruction(),
            };
            lost = outcome.and_then(|()| self.reader.scan.expect_line_end()).is_err();
            if lost {
                if self.reader.gave_up() {
                    return Err(Failed);
                }
                self.reader.scan.skip_line();
            }
        }
    }

    #[cold]
    pub fn fail(&mut self, message: impl Into<String>) -> Failed {
        self.reader.scan.fail(self.origin, message)
    }
}

//! The tiny language, translated in one pass. Every value is a 32-bit integer.
//!
//!     program    = { "fn" NAME "(" [ NAME { "," NAME } ] ")" block }
//!     block      = "{" { statement } "}"
//!     statement  = "if" expression block [ "else" block ] | "while" expression block
//!                | ( "print" | "return" | NAME "=" ) expression ";"
//!     expression = numbers, names, calls and parentheses, with < > == != then + - then * / %

use std::collections::HashMap;
use std::error::Error;

use retile::Type::I32;
use retile::build::{FunctionBuilder, Value, Variable};
use retile::{Module, Op, Target};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// From the loosest to the tightest.
const OPERATORS: [&[(&str, Op)]; 3] = [
    &[("<", Op::Slt), (">", Op::Sgt), ("==", Op::Eq), ("!=", Op::Ne)],
    &[("+", Op::Add), ("-", Op::Sub)],
    &[("*", Op::Mul), ("/", Op::Div), ("%", Op::Rem)],
];

pub fn translate(source: &str, target: Target) -> Result<Module> {
    let mut module = Module::new(target);
    module.data("print.format").read_only().bytes(b"%d\n\0").finish()?;
    let mut tokens = Tokens(source);
    while !tokens.peek().is_empty() {
        tokens.expect("fn")?;
        let name = tokens.name()?;
        tokens.expect("(")?;
        let mut params = Vec::new();
        while tokens.more_in_list(params.is_empty())? {
            params.push(tokens.name()?);
        }

        let mut code = module.function(name, &vec![I32.into(); params.len()], I32);
        if name == "main" {
            code = code.export();
        }
        let mut function = Function { tokens: &mut tokens, code, variables: HashMap::new() };
        for (name, value) in params.into_iter().zip(function.code.params()) {
            function.assign(name, value);
        }
        function.block()?;
        let zero = function.code.integer(I32, 0);
        function.code.ret(Some(zero));
        function.code.finish()?;
    }
    Ok(module)
}

/// The text that is not yet read.
struct Tokens<'s>(&'s str);

impl<'s> Tokens<'s> {
    /// Empty at the end.
    fn peek(&self) -> &'s str {
        let rest = self.0.trim_start();
        let length = match rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len()) {
            0 if rest.starts_with("==") || rest.starts_with("!=") => 2,
            0 => rest.chars().next().map_or(0, char::len_utf8),
            word => word,
        };
        &rest[..length]
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.peek() == token;
        if found {
            self.0 = &self.0.trim_start()[token.len()..];
        }
        found
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(format!("expected `{token}`, found `{}`", self.peek()).into()) }
    }

    fn name(&mut self) -> Result<&'s str> {
        let name = self.peek();
        if !name.starts_with(char::is_alphabetic) {
            return Err(format!("expected a name, found `{name}`").into());
        }
        self.expect(name).map(|()| name)
    }

    /// Takes the `)` that ends a list, or the `,` before any item but the first.
    fn more_in_list(&mut self, is_first: bool) -> Result<bool> {
        let more = !self.eat(")");
        if more && !is_first {
            self.expect(",")?;
        }
        Ok(more)
    }
}

struct Function<'s, 'a> {
    tokens: &'a mut Tokens<'s>,
    code: FunctionBuilder<'a>,
    variables: HashMap<&'s str, Variable>,
}

impl<'s> Function<'s, '_> {
    fn assign(&mut self, name: &'s str, value: Value) {
        let variable = *self.variables.entry(name).or_insert_with(|| self.code.variable(I32));
        self.code.set(variable, value);
    }

    fn block(&mut self) -> Result<()> {
        self.tokens.expect("{")?;
        while !self.tokens.eat("}") {
            match self.tokens.name()? {
                "if" => self.conditional()?,
                "while" => self.repetition()?,
                word => self.simple_statement(word)?,
            }
        }
        Ok(())
    }

    fn conditional(&mut self) -> Result<()> {
        let [then, otherwise, after] = [(); 3].map(|()| self.code.block());
        let condition = self.expression(0)?;
        self.code.branch(condition, then, otherwise);
        self.code.enter(then);
        self.block()?;
        self.code.jump(after);
        self.code.enter(otherwise);
        if self.tokens.eat("else") {
            self.block()?;
        }
        self.code.jump(after);
        self.code.enter(after);
        Ok(())
    }

    fn repetition(&mut self) -> Result<()> {
        let [test, body, after] = [(); 3].map(|()| self.code.block());
        self.code.jump(test);
        self.code.enter(test);
        let condition = self.expression(0)?;
        self.code.branch(condition, body, after);
        self.code.enter(body);
        self.block()?;
        self.code.jump(test);
        self.code.enter(after);
        Ok(())
    }

    fn simple_statement(&mut self, word: &'s str) -> Result<()> {
        if !matches!(word, "print" | "return") {
            self.tokens.expect("=")?;
        }
        let value = self.expression(0)?;
        match word {
            "print" => {
                let (printf, format) = (self.code.address("printf"), self.code.address("print.format"));
                self.code.call_variadic(printf, &[(format.ty().into(), format), (I32.into(), value)], 1, I32);
            }
            "return" => {
                self.code.ret(Some(value));
                // Whatever follows goes to a block that nothing reaches.
                let unreached = self.code.block();
                self.code.enter(unreached);
            }
            name => self.assign(name, value),
        }
        self.tokens.expect(";")
    }

    fn expression(&mut self, level: usize) -> Result<Value> {
        let Some(operators) = OPERATORS.get(level) else { return self.primary() };
        let mut left = self.expression(level + 1)?;
        while let Some(&(_, op)) = operators.iter().find(|(token, _)| self.tokens.eat(token)) {
            let right = self.expression(level + 1)?;
            left = self.code.op(op, I32, &[left, right]);
        }
        Ok(left)
    }

    fn primary(&mut self) -> Result<Value> {
        if self.tokens.eat("(") {
            let value = self.expression(0)?;
            return self.tokens.expect(")").map(|()| value);
        }
        let token = self.tokens.peek();
        if let Ok(number) = token.parse::<i32>() {
            return self.tokens.expect(token).map(|()| self.code.integer(I32, number.into()));
        }
        let name = self.tokens.name()?;
        if !self.tokens.eat("(") {
            let variable = self.variables.get(name).ok_or_else(|| format!("`{name}` has no value yet"))?;
            return Ok(self.code.get(*variable));
        }
        let mut args = Vec::new();
        while self.tokens.more_in_list(args.is_empty())? {
            args.push((I32.into(), self.expression(0)?));
        }
        let callee = self.code.address(name);
        Ok(self.code.call(callee, &args, I32))
    }
}

//! The library, as a front end uses it.

#[path = "../../examples/tiny/compiler.rs"]
mod tiny;

use std::io;

use libtest_mimic::Trial;
use retile::build::{AbiType, FunctionBuilder};
use retile::{Error, Module, Op, Options, Target, Type};

use crate::harness::{trial, trials};
use crate::tools::{Folder, Toolchain, output, retile};

fn any_target() -> Target {
    Target::all().next().unwrap()
}

fn assembly(module: Module) -> Vec<u8> {
    let mut text = Vec::new();
    module.compile(&Options::default(), &mut text).unwrap();
    text
}

fn run(module: Module) -> String {
    let (toolchain, folder) = (Toolchain(module.target()), Folder::new());
    output(&mut toolchain.command(&toolchain.link(&[folder.write("built.s", assembly(module))], &folder)))
}

fn tiny_language(target: Target) {
    let module = tiny::translate(include_str!("../../examples/tiny/primes.tiny"), target).unwrap();
    let reread = Module::parse(target, "printed.ssa", module.to_string()).unwrap();
    for module in [module, reread] {
        assert_eq!(run(module), "2\n3\n5\n7\n11\n13\n17\n19\n42\n");
    }
}

fn aggregates_data_and_switches(target: Target) -> Result<(), Error> {
    let (mut module, pointer) = (Module::new(target), target.pointer());
    let pair = module.structure("pair", &[(AbiType::I16, 1), (Type::F64.into(), 1)])?;
    module.data("pair").integer(2, -3).zeros(6).integer(8, 1.5f64.to_bits() as i64).finish()?;
    module.data("text").read_only().align(1).bytes(b"..%.2f\n\0").finish()?;
    module.data("format").address("text", 2).finish()?;

    let mut f = module.function("pick", &[pair], Type::F64);
    let (address, eight, [second, other]) = (f.params()[0], f.integer(pointer, 8), [f.block(), f.block()]);
    let tag = f.op(Op::Load16s, Type::I32, &[address]);
    f.switch(tag, other, &[(5, other), (-3, second)]);
    f.enter(second);
    let field = f.op(Op::Add, pointer, &[address, eight]);
    let (value, half) = (f.volatile(Op::Load, Type::F64, &[field]), f.float(Type::F64, 0.5));
    let value = f.op(Op::Fmul, Type::F64, &[value, half]);
    f.ret(Some(value));
    f.enter(other);
    f.trap();
    f.finish()?;

    let mut f = module.function("main", &[], Type::I32).export();
    let [pick, data, format, printf] = ["pick", "pair", "format", "printf"].map(|name| f.address(name));
    let (copy, size) = (f.stack_slot(16, 8), f.integer(pointer, 16));
    f.op(Op::Blit, pointer, &[data, copy, size]);
    let (value, format) = (f.call(pick, &[(pair, copy)], Type::F64), f.op(Op::Load, pointer, &[format]));
    f.call_variadic(printf, &[(pointer.into(), format), (Type::F64.into(), value)], 1, Type::I32);
    let zero = f.integer(Type::I32, 0);
    f.ret(Some(zero));
    f.finish()?;
    assert_eq!(run(module), "0.75\n");
    Ok(())
}

fn mistakes_are_errors() {
    let mut module = Module::new(any_target());
    let mut refuses = |expected: &str, build: fn(&mut FunctionBuilder)| {
        let mut function = module.function("f", &[Type::I32.into()], Type::Void);
        build(&mut function);
        let message = function.finish().unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    };
    refuses("has no terminator", |_| {});
    refuses("add needs i64, not i32", |f| _ = f.op(Op::Add, Type::I64, &[f.params()[0]; 2]));
    refuses("`add` takes 2 operands", |f| _ = f.op(Op::Add, Type::I32, &[f.params()[0]; 9]));
    refuses("`fneg` does not work on i32", |f| _ = f.op(Op::Fneg, Type::I32, &f.params()));
    refuses("has a method of its own", |f| _ = f.op(Op::Call, Type::I32, &[]));
    refuses("control character", |f| _ = f.address("a\nb"));
    refuses("not a power of two", |f| _ = f.stack_slot(4, 3));
    refuses("after the end of its block", |f| (0..2).for_each(|_| f.ret(None)));
    refuses("belongs to another function", |f| {
        let mut module = Module::new(any_target());
        f.jump(module.function("g", &[], Type::Void).block());
    });
    refuses("does not dominate", |f| {
        let (x, [one, other]) = (f.params()[0], [f.block(), f.block()]);
        f.branch(x, one, other);
        f.enter(one);
        let y = f.op(Op::Neg, Type::I32, &[x]);
        f.jump(other);
        f.enter(other);
        f.op(Op::Neg, Type::I32, &[y]);
        f.ret(None);
    });
    // None of those defined `f`.
    module.data("f").zeros(1).finish().unwrap();
    assert!(module.data("f").finish().unwrap_err().to_string().contains("defined twice"));
    assert!(module.structure("huge", &[(Type::I64.into(), u64::MAX)]).is_err());
    assert!(!assembly(module).is_empty());
}

fn errors_are_values() {
    let Err(Error::Input(diagnostics)) = Module::parse(any_target(), "a.ssa", "\ndata $é = { }") else { panic!() };
    let location = diagnostics[0].location.as_ref().unwrap();
    assert_eq!((location.file.as_str(), location.line, location.column), ("a.ssa", 2, 6));

    let module = Module::parse(any_target(), "a.ssa", "export data $d = { w 1 }").unwrap();
    let full = module.compile(&Options::default(), &mut [0u8; 4][..]);
    assert!(matches!(full, Err(Error::Io(error)) if error.kind() == io::ErrorKind::WriteZero));
}

fn llvm_flags_ask_for_a_shared_library() {
    let text = "!llvm.module.flags = !{!0}\n!0 = !{i32 8, !\"PIC Level\", i32 2}\n\
                @own = internal thread_local global i8 0\n\
                define i8 @f() {\n%a = load volatile i8, ptr @own\nret i8 %a\n}";
    let folder = Folder::new();
    let path = folder.write("shared.ll", text);
    let mut differs = false;
    for target in Target::all() {
        let compile = |text: &str| assembly(Module::parse(target, "shared.ll", text).unwrap());
        assert_eq!(compile(text), output(retile().args(["-t", target.name()]).arg(&path)).into_bytes());
        differs |= compile(text) != compile(&text.replace("PIC Level", "other"));
    }
    assert!(differs, "the flag changes no target's code");
}

fn llvm_attributes_turn_builtins_off() {
    let calls_go_on = |attribute: &str| {
        let text = format!(
            "declare void @exit()\ndeclare void @later()\nattributes #0 = {{ {attribute} }}\n\
             define void @f() #0 {{\ncall void @exit()\ncall void @later()\nret void\n}}"
        );
        String::from_utf8(assembly(Module::parse(any_target(), "free.ll", text).unwrap())).unwrap().contains("later")
    };
    assert_eq!(["nounwind", "\"no-builtins\"", "\"no-builtin-exit\""].map(calls_go_on), [false, true, true]);
}

fn many_threads_compile_at_once() {
    let module = Module::parse(any_target(), "hello.ssa", include_str!("../../examples/hello.ssa")).unwrap();
    let alone = assembly(module.clone());
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(assembly(module.clone()), alone));
        }
    });
}

pub fn trials() -> Vec<Trial> {
    let mut trials = trials!("library", &[];
        mistakes_are_errors, errors_are_values, llvm_flags_ask_for_a_shared_library,
        llvm_attributes_turn_builtins_off, many_threads_compile_at_once);
    for toolchain in Toolchain::all() {
        let (Toolchain(target), name, tools) = (toolchain, toolchain.name(), toolchain.tools());
        trials.push(trial(format!("library::tiny_language::{name}"), &tools, move || tiny_language(target)));
        let test = move || aggregates_data_and_switches(target).unwrap();
        trials.push(trial(format!("library::aggregates_data_and_switches::{name}"), &tools, test));
    }
    trials
}

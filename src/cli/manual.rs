//! The command's descriptions of itself, for `man` and for shells.

use std::io;

use clap::Command;
use clap_mangen::Man;

pub fn completions(mut command: Command, shell: clap_complete::Shell) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "retile", &mut script);
    script
}

/// One page with a section for each subcommand, since none has a page of its own.
pub fn page(mut command: Command) -> String {
    command.build();
    let main = Man::new(command.clone());
    let mut page = String::new();
    for render in
        [Man::render_title, Man::render_name_section, Man::render_synopsis_section, Man::render_options_section]
    {
        page += &section(&main, render);
    }
    for subcommand in command.get_subcommands() {
        let (heading, own) =
            (format!(".SH RETILE {}", subcommand.get_name().to_uppercase()), Man::new(subcommand.clone()));
        page += &section(&own, Man::render_description_section).replace(".SH DESCRIPTION", &heading);
        page += &section(&own, Man::render_synopsis_section).replace(".SH SYNOPSIS", ".PP");
        page += &section(&own, Man::render_options_section).replace(".SH OPTIONS", ".PP");
    }
    page + &section(&main, Man::render_extra_section).replace(".SH EXTRA", ".SH NOTES\n.nf")
}

fn section(man: &Man, render: fn(&Man, &mut dyn io::Write) -> io::Result<()>) -> String {
    let mut text = Vec::new();
    render(man, &mut text).expect("a vector takes any bytes");
    String::from_utf8_lossy(&text).into()
}

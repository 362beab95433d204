//! A sample entry as text: a line for its format, and one for each box in it.

use std::io::{self, Write};

use cenc_pack::Pattern;
use cenc_pack::reports::{
    EntryInfo, MasteringDisplay, ProtectionInfo, Vc1Config, VpConfig, VpConfigForm,
};

use crate::summary::counted;

pub fn write(out: &mut dyn Write, entry: &EntryInfo) -> io::Result<()> {
    write_format(out, entry)?;

    if let Some(config) = &entry.vpcc {
        write_vpcc(out, config)?;
    }
    if let Some(config) = &entry.dvc1 {
        write_dvc1(out, config)?;
    }

    if let Some(display) = &entry.mastering_display {
        write_mastering_display(out, display)?;
    }
    if let Some(light) = &entry.light_level {
        writeln!(
            out,
            "    light level: MaxCLL {} cd/m2, MaxFALL {} cd/m2",
            light.max_cll, light.max_fall
        )?;
    }

    if entry.alpha {
        writeln!(
            out,
            "    alpha channel: beside the frames, and never encrypted"
        )?;
    }
    if let Some(protection) = &entry.protection {
        write_protection(out, protection)?;
    }
    Ok(())
}

fn write_format(out: &mut dyn Write, entry: &EntryInfo) -> io::Result<()> {
    write!(out, "  {}: {}", entry.box_type, entry.codecs_short)?;
    if entry.codecs != entry.codecs_short {
        write!(out, " (in full {})", entry.codecs)?;
    }

    if let Some((width, height)) = entry.width.zip(entry.height) {
        write!(out, ", {width}x{height}")?;
    }
    if let Some((across, down)) = entry.pixel_aspect {
        write!(out, ", pixels {across}:{down}")?;
    }
    if let Some((channels, rate)) = entry.channels.zip(entry.sample_rate) {
        write!(out, ", {}, {rate} Hz", counted(channels.into(), "channel"))?;
    }
    writeln!(out)
}

fn write_vpcc(out: &mut dyn Write, config: &VpConfig) -> io::Result<()> {
    let form = match config.form {
        VpConfigForm::Draft2015 => "2015 draft",
        VpConfigForm::Version0 => "version 0",
        _ => "version 1",
    };
    let level = match config.level {
        0 => "unspecified".into(),
        level => format!("{}.{}", level / 10, level % 10),
    };
    let chroma = match config.chroma_subsampling {
        0 => "4:2:0 vertical",
        1 => "4:2:0 colocated",
        2 => "4:2:2",
        3 => "4:4:4",
        _ => "reserved chroma",
    };
    let range = if config.full_range { "full" } else { "limited" };

    writeln!(
        out,
        "    vpcC ({form}): profile {}, level {level}, {} bits, {chroma}, {range} range, \
         primaries {}, transfer {}, matrix {}",
        config.profile,
        config.bit_depth,
        config.colour_primaries,
        config.transfer_characteristics,
        config.matrix_coefficients
    )
}

fn write_dvc1(out: &mut dyn Write, config: &Vc1Config) -> io::Result<()> {
    let fields: Vec<_> = config
        .fields
        .iter()
        .map(|(name, value)| format!("{name} {value}"))
        .collect();

    writeln!(
        out,
        "    dvc1: {} profile, level {}; {}",
        config.profile_name,
        config.level_name,
        fields.join(", ")
    )
}

fn write_mastering_display(out: &mut dyn Write, display: &MasteringDisplay) -> io::Result<()> {
    let [red, green, blue, white] = [display.red, display.green, display.blue, display.white]
        .map(|[x, y]| format!("({x:.4}, {y:.4})"));

    writeln!(
        out,
        "    mastering display: red {red}, green {green}, blue {blue}, white {white}, \
         {:.4} to {:.1} cd/m2",
        display.min_luminance, display.max_luminance
    )
}

fn write_protection(out: &mut dyn Write, protection: &ProtectionInfo) -> io::Result<()> {
    write!(out, "    scheme {}", protection.scheme)?;
    if protection.scheme_type != protection.scheme.name() {
        write!(out, " (as {})", protection.scheme_type)?;
    }

    match protection.constant_iv {
        Some(iv) => write!(out, ", constant IV {iv}")?,
        None => write!(out, ", {}-byte IVs", protection.iv_size)?,
    }

    let pattern = protection.pattern;
    if pattern != Pattern::default() {
        write!(out, ", pattern {}:{}", pattern.crypt, pattern.skip)?;
    }
    writeln!(out, ", default KID {}", protection.kid)
}

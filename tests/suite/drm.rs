//! `pssh` boxes, CPIX, the clear lead and key rotation.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use cenc_pack::*;

use crate::boxes::*;
use crate::decryptor::*;
use crate::keys::cpix;
use crate::support::*;

/// Shaka Packager 3.4's Widevine box for the test key under `cenc`.
const WIDEVINE_BOX: &str =
    "AAAAOHBzc2gAAAAA7e+LqXnWSs6jyCfc1R0h7QAAABgSEAARIjNEVWZ3iJmqu8zd7v9I49yVmwY=";

fn with_pssh(tables: &str, scheme: Scheme) -> Result<Vec<u8>> {
    let keys =
        KeySet::read(format!("kid = '{KID}'\nkey = '{KEY}'\n[[pssh]]\n{tables}").as_bytes())?;
    Ok(try_encrypt(
        Input::bytes(&data("layouts/faststart-aac.mp4")),
        &keys,
        &options(|options| options.scheme = Some(scheme)),
    )?
    .0)
}

#[test]
fn generated_boxes_carry_what_shaka_packagers_do() {
    let file = with_pssh(
        "system = 'widevine'\n[[pssh]]\nsystem = 'playready'\nlicense_url = \
         'https://a.example/?x=1&y=<2>'",
        Scheme::Cenc,
    )
    .unwrap();
    assert_eq!(
        STANDARD.encode(root(&file).get("moov/pssh").bytes()),
        WIDEVINE_BOX
    );
    let [widevine, playready] = &inspected(&file).pssh[..] else {
        panic!()
    };
    assert_eq!(
        (widevine.scheme.as_deref(), &widevine.kids, &playready.kids),
        (Some("cenc"), &vec![KID.parse().unwrap()], &widevine.kids)
    );
    assert_eq!(
        (
            playready.header_version.as_deref(),
            &playready.checksums[..]
        ),
        (Some("4.0.0.0"), &["F13/XR4yyRQ=".to_owned()][..])
    );
    assert_eq!(
        playready.license_url.as_deref(),
        Some("https://a.example/?x=1&y=<2>")
    );
    let header: String = root(&file).all("moov/pssh")[1].payload()[34..]
        .iter()
        .step_by(2)
        .map(|&byte| char::from(byte))
        .collect();
    assert_has(header, "<KID>MyIRAFVEd2aImaq7zN3u/w==</KID>");

    let cbcs = inspected(&with_pssh("system = 'playready'", Scheme::Cbcs).unwrap())
        .pssh
        .remove(0);
    assert_eq!(
        (
            cbcs.header_version.as_deref(),
            cbcs.scheme.as_deref(),
            cbcs.checksums.len()
        ),
        (Some("4.3.0.0"), Some("AESCBC"), 0)
    );
}

#[test]
fn a_vendors_payload_or_boxes_pass_through_and_a_mix_up_is_explained() {
    let whole = STANDARD.decode(WIDEVINE_BOX).unwrap();
    let payload = STANDARD.encode(&whole[32..]);
    for tables in [
        format!("box = '{WIDEVINE_BOX}'"),
        format!("system = 'edef8ba9-79d6-4ace-a3c8-27dcd51d21ed'\ndata = '{payload}'"),
        format!("box = '{}'", hex::encode(&whole)),
    ] {
        assert_eq!(
            root(&with_pssh(&tables, Scheme::Cbcs).unwrap())
                .all("moov/pssh")
                .iter()
                .map(|pssh| pssh.bytes())
                .collect::<Vec<_>>(),
            [&whole]
        );
    }
    for (tables, why) in [
        (
            format!("system = 'widevine'\ndata = '{WIDEVINE_BOX}'"),
            "Write it as box",
        ),
        (
            format!("system = 'widevine'\nbox = '{payload}'"),
            "write it as data",
        ),
        (
            format!("system = 'playready'\nbox = '{WIDEVINE_BOX}'"),
            "another system",
        ),
        (
            format!("box = '{}'", hex::encode(&whole[..50])),
            "cut short",
        ),
        (format!("system = '{KID}'"), "Add the vendor's"),
        (
            format!("system = 'widevine'\ndata = '1210{KEY}'"),
            "holds a key",
        ),
    ] {
        assert_has(
            with_pssh(&tables, Scheme::Cenc).unwrap_err().to_string(),
            why,
        );
    }
}

/// The sample, which has 4 seconds of 320x180 video and audio with a key frame each second.
fn under_cpix(document: &str, change: impl FnOnce(&mut EncryptOptions)) -> Result<Vec<u8>> {
    let mut options = options(change);
    options.fragment = Some(seconds(1.0));
    Ok(try_encrypt(
        Input::bytes(&read("examples/sample.mp4")),
        &KeySet::read(document.as_bytes())?,
        &options,
    )?
    .0)
}

/// For each track and fragment, the last digit of its KID, or `-` if it is clear.
fn kid_digits(file: &[u8]) -> Vec<String> {
    let digit = |traf: Atom<'_>, tenc: Atom<'_>| {
        traf.find("senc").map_or("-".into(), |_| {
            (traf
                .find("sgpd")
                .map_or(tenc.int(23, 1), |sgpd| sgpd.int(35, 1))
                & 15)
                .to_string()
        })
    };
    let entries = root(file)
        .all(&format!("{STBL}/stsd"))
        .into_iter()
        .map(|stsd| stsd.children()[0].get("sinf/schi/tenc"));
    entries
        .enumerate()
        .map(|(track, tenc)| {
            root(file)
                .all("moof")
                .iter()
                .map(|moof| digit(moof.all("traf")[track], tenc))
                .collect()
        })
        .collect()
}

#[test]
fn cpix_rules_choose_by_type_and_pixels_and_explicit_ivs_serve_cbcs_only() {
    let document = cpix(
        "<Rules><Rule0><VideoFilter maxPixels='57599'/></Rule><Rule1><VideoFilter \
         minPixels='57600'/></Rule><Rule2 intendedTrackType='AUDIO'></Rule></Rules>",
    );
    let [cenc, cbcs] = [Scheme::Cenc, Scheme::Cbcs]
        .map(|scheme| under_cpix(&document, |options| options.scheme = Some(scheme)).unwrap());
    assert_eq!(kid_digits(&cenc), ["1111", "2222"]);
    assert!(
        crate::encrypt::first_iv(&cbcs).as_bytes() == [9; 16]
            && crate::encrypt::first_iv(&cenc).as_bytes()[..8] != [9; 8]
    );
}

#[test]
fn cpix_gives_the_scheme_and_each_systems_pssh() {
    let system = |kid: &str| {
        format!(
            "<DRMSystemList><DRMSystem kid='{}' \
             systemId='edef8ba9-79d6-4ace-a3c8-27dcd51d21ed'><PSSH>{WIDEVINE_BOX}</PSSH></DRMSystem></DRMSystemList>",
            kid.repeat(32)
        )
    };
    let document = |kid| {
        cpix(&format!("{}<Rules><Rule0></Rule></Rules>", system(kid)))
            .replace("explicitIV", "commonEncryptionScheme='cbcs' explicitIV")
    };
    let inspection = inspected(&under_cpix(&document("0"), |_| ()).unwrap());
    assert_eq!(
        (
            inspection.tracks[0].entries[0]
                .protection
                .as_ref()
                .unwrap()
                .scheme,
            inspection.pssh[0].system
        ),
        (Scheme::Cbcs, Some("widevine"))
    );
    assert_eq!(
        inspected(&under_cpix(&document("1"), |_| ()).unwrap()).pssh[0].system,
        Some("common")
    );
    assert_has(
        under_cpix(&document("0"), |options| {
            options.scheme = Some(Scheme::Cenc)
        })
        .unwrap_err()
        .to_string(),
        "is for cbcs, not cenc",
    );
}

#[test]
fn cpix_periods_give_their_own_times() {
    let document = |periods: &str| {
        cpix(&format!(
            "<Periods>{periods}</Periods><Rules><Rule1><KeyPeriodFilter \
             periodId='a'/></Rule><Rule2><KeyPeriodFilter periodId='b'/></Rule></Rules>"
        ))
    };
    let dates = |end| {
        document(&format!(
            "<Period id='b' start='2026-01-01T01:00:03+01:00' \
             end='2026-01-01T00:00:0{end}Z'/><Period id='a' start='2026-01-01T00:00:00Z' \
             end='2026-01-01T00:00:03Z'/>"
        ))
    };
    assert_eq!(
        kid_digits(&under_cpix(&dates(4), |_| ()).unwrap()),
        ["1112", "1112"]
    );
    assert_has(
        under_cpix(&dates(3), |_| ()).unwrap_err().to_string(),
        "no key period for 3.000 s",
    );
    let offsets = document(
        "<Period id='a' startOffset='PT0S' duration='PT1S'/><Period id='b' startOffset='PT1S'/>",
    );
    assert_eq!(
        kid_digits(&under_cpix(&offsets, |_| ()).unwrap())[0],
        "1222"
    );
    let indexes = document("<Period id='a' index='8'/><Period id='b' index='7'/>");
    assert_eq!(
        kid_digits(&under_cpix(&indexes, |options| options.rotate = Some(seconds(1.0))).unwrap())
            [0],
        "2121"
    );
}

#[test]
fn what_a_cpix_document_cannot_give_is_an_error_and_never_ignored() {
    let rule = |filter: &str| cpix(&format!("<Rules><Rule0>{filter}</Rule></Rules>"));
    for (document, why) in [
        (rule("<LabelFilter/>"), "has no label"),
        (rule("<VideoFilter hdr='yes'/>"), "`hdr`"),
        (rule("<AudioFilter language='de'/>"), "unknown attribute"),
        (rule("<Custom/>"), "unknown filter"),
        (rule("<KeyPeriodFilter periodId='x'/>"), "not listed"),
        (rule("<VideoFilter/>"), "no key for this audio track"),
        (
            cpix("<Rules><Rule0></Rule><Rule1><VideoFilter/></Rule></Rules>"),
            "equally well",
        ),
        (cpix(""), "equally well"),
        (
            cpix("").replace("PlainValue", "EncryptedValue"),
            "encrypted for a recipient",
        ),
        (
            format!(
                "<!DOCTYPE CPIX [<!ENTITY x SYSTEM 'k.toml'>]>{}",
                cpix("&x;")
            ),
            "DOCTYPE",
        ),
        ("<CPIX/>".into(), "no content keys"),
        ("<MPD/>".into(), "not a CPIX document"),
        ("<a>".repeat(100_000), "nested past the limit"),
    ] {
        assert_has(under_cpix(&document, |_| ()).unwrap_err().to_string(), why);
    }
    let file = under_cpix(&rule(""), |_| ()).unwrap();
    assert!(
        try_decrypt(
            &file,
            &KeySet::read(rule("<Custom/>").as_bytes()).unwrap(),
            None
        )
        .is_ok()
    );
}

#[test]
fn a_clear_lead_uses_a_second_sample_entry_and_no_auxiliary_boxes() {
    let clear = read("examples/sample.mp4");
    let file = encrypted(&clear, |options| {
        (options.clear_lead, options.fragment) = (seconds(1.5), Some(seconds(1.0)))
    });
    assert_eq!(kid_digits(&file), ["--1515", "--1515"]);
    assert_eq!(root(&file).get(STBL).get("stsd").kinds(), "encv vp09");
    assert_eq!(root(&file).get("moof/traf").kinds(), "tfhd tfdt trun");
    assert!(
        tracks(&file)[0]
            .iter()
            .enumerate()
            .all(|(index, sample)| sample.entry == if index < 60 { 2 } else { 1 })
    );
    assert!(tracks(&decrypted(&file)) == tracks(&clear));
    assert!(plain_tracks_under(&file, &[(KID, KEY)], 100) == tracks(&clear));
    assert_has(
        refusal(&clear, |options| options.clear_lead = seconds(4.0)),
        "covers the whole input",
    );
}

#[test]
fn maps_after_a_lead_use_the_sizes_seen_in_it() {
    let frames = payloads(&tracks(&data("streams/wide-tiles.mp4"))[0]);
    // The sample entry says 320x180, which would give other tile bits.
    let clear = [vp9_init(), fragment(&frames[..1]), fragment(&frames[1..])].concat();
    let maps = |file: &[u8]| {
        tracks(file)[0][1..]
            .iter()
            .map(|sample| sample.map.clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        maps(&encrypted(&clear, |options| options.clear_lead = seconds(0.01))),
        maps(&encrypted(&data("streams/wide-tiles.mp4"), |_| ()))
    );
}

#[test]
fn rotation_goes_round_the_keys_with_a_group_and_pssh_in_each_fragment() {
    let (clear, keys) = (read("examples/sample.mp4"), example_keys("rotation.toml"));
    for scheme in SCHEMES {
        let options = options(|options| {
            (options.scheme, options.rotate, options.fragment) =
                (Some(scheme), Some(seconds(1.0)), Some(seconds(1.0)))
        });
        let file = try_encrypt(Input::bytes(&clear), &keys, &options)
            .unwrap()
            .0;
        assert_eq!(kid_digits(&file), ["0120", "0120"]);
        assert!(
            plain_tracks_under(&file, &ROTATION_KEYS, 0) == tracks(&clear),
            "{scheme}"
        );
        let (moof, tenc) = (
            root(&file).all("moof")[1],
            root(&file).get(STBL).get("stsd/encv/sinf/schi/tenc"),
        );
        assert_eq!(
            moof.get("traf/sbgp").payload(),
            [&[0; 4][..], b"seig", &words(&[1, 30, 0x1_0001])].concat()
        );
        assert_eq!(
            (
                moof.get("traf/sgpd").int(0, 1),
                &moof.get("traf/sgpd").payload()[16..20]
            ),
            (1, &tenc.payload()[4..8])
        );
        assert_eq!(
            moof.get("pssh").payload()[24..40],
            moof.get("traf/sgpd").payload()[20..36]
        );
        assert_eq!(
            verified(
                Verifier::new().keys(&keys).source(Input::bytes(&clear)),
                &[&file]
            )
            .errors,
            0
        );
    }
    assert_has(
        refusal(&clear, |options| options.rotate = Some(seconds(1.0))),
        "needs keys to go through",
    );
}

#[test]
fn a_lead_and_rotation_are_undone_byte_for_byte_whether_or_not_tfhd_stated_its_entry() {
    let keys = example_keys("rotation.toml");
    for clear in [
        data("layouts/frag-global-sidx.mp4"),
        decrypted(&data("encrypted/good/shaka-3.4-cenc.mp4")),
    ] {
        let options = options(|options| {
            (options.clear_lead, options.rotate) = (seconds(0.5), Some(seconds(1.0)))
        });
        let file = try_encrypt(Input::bytes(&clear), &keys, &options)
            .unwrap()
            .0;
        assert!(
            kid_digits(&file)[0].starts_with('-')
                && try_decrypt(&file, &keys, None).unwrap().0 == clear
        );
    }
}

#[test]
fn periods_shorter_than_the_fragments_draw_a_warning() {
    let options = options(|options| options.rotate = Some(seconds(1.0)));
    let report = try_encrypt(
        Input::bytes(&read("examples/sample.mp4")),
        &example_keys("rotation.toml"),
        &options,
    )
    .unwrap()
    .1;
    assert_has(&report.warnings[0], "periods are skipped");
}

//! `pssh` boxes that fit their keys, and those that do not.

use super::*;

fn under(name: &str) -> (Vec<u8>, Report) {
    run(Input::bytes(&sample()), &case(name), |_| ()).unwrap()
}

pub fn rules_tripped() -> Vec<&'static str> {
    let files = ["pssh-for-another-key.toml", "two-widevine-boxes.toml"].map(|name| under(name).0);

    files
        .iter()
        .flat_map(|file| rules(&verified(Verifier::new(), &[file])))
        .collect()
}

#[test]
fn a_box_for_another_key_and_two_for_one_key_draw_warnings_and_findings() {
    assert_eq!(
        warning_codes(&under("pssh-for-another-key.toml").1),
        ["pssh-other-key"]
    );
    assert_eq!(
        warning_codes(&under("two-widevine-boxes.toml").1),
        ["pssh-repeated"]
    );
    assert_eq!(rules_tripped(), ["pssh-other-key", "pssh-repeated"]);

    let site = packaged(&case("pssh-for-another-key.toml"), |_| ()).unwrap();
    assert!(site.warning_codes().contains(&"pssh-other-key"));
    assert!(
        rules(&verified(Verifier::new(), &[&site.joined("video-1")])).contains(&"pssh-other-key")
    );
}

#[test]
fn each_keys_box_states_its_own_scheme_and_a_box_for_each_key_is_no_fault() {
    let (file, report) = under("mixed-schemes.xml");

    let boxes = inspected(&file).pssh;
    let stated = boxes.iter().map(|own| {
        format!(
            "{} {}",
            &own.kids[0].to_string()[..1],
            own.scheme.as_ref().unwrap()
        )
    });
    assert_eq!(
        stated.collect::<Vec<_>>(),
        ["1 AESCBC", "2 AESCTR", "1 cbcs", "2 cenc"]
    );
    assert_eq!(report.warnings, [""; 0]);
    assert_eq!(rules(&verified(Verifier::new(), &[&file])), [""; 0]);
}

#[test]
fn a_playready_header_has_the_lowest_version_that_holds_its_keys() {
    for (scheme, version) in [(Scheme::Cenc, "4.2.0.0"), (Scheme::Cbcs, "4.3.0.0")] {
        let keys = case("playready-two-keys.toml");
        let (file, _) = run(Input::bytes(&sample()), &keys, |options| {
            options.scheme = Some(scheme)
        })
        .unwrap();

        let header = inspected(&file).pssh.remove(0);
        assert_eq!(
            (header.header_version.as_deref(), header.kids.len()),
            (Some(version), 2)
        );
    }
}

#[test]
fn a_widevine_box_carries_a_provider_and_a_content_id() {
    for content_id in ["ab", "0x6162"] {
        let keys = toml(&format!(
            "[[pssh]]\nsystem = 'widevine'\nprovider = 'p'\ncontent_id = '{content_id}'"
        ));
        let (file, _) = run(Input::bytes(&sample()), &keys, |_| ()).unwrap();

        // Fields 2, 3 and 4 with their lengths, and field 9 with 'cenc' as a varint.
        let payload = hex::decode(format!(
            "1210{}1a01702202616248e3dc959b06",
            KID.replace('-', "")
        ))
        .unwrap();
        assert!(
            crate::boxes::root(&file)
                .get("moov/pssh")
                .bytes()
                .ends_with(&payload)
        );
    }
}

#[test]
fn a_table_with_a_kid_is_only_for_that_key() {
    let keys = case("playready-two-keys.toml") + &format!("kid = '{KID}'\n");
    let (file, _) = run(Input::bytes(&sample()), &keys, |_| ()).unwrap();

    let counts: Vec<_> = inspected(&file)
        .pssh
        .iter()
        .map(|own| own.kids.len())
        .collect();
    assert_eq!(counts, [2, 1]);
}

#[test]
fn under_cbcs_an_iv_of_8_bytes_gets_zeros_after_it() {
    let [short, long] = ["0102030405060708", "01020304050607080000000000000000"].map(|iv| {
        encrypted(&sample(), |options| {
            options.scheme = Some(Scheme::Cbcs);
            options.iv = Some(iv.parse().unwrap());
        })
    });

    assert!(short == long);
}

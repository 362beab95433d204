//! Keys that change, and come late.

use super::*;

fn key_file(periods: usize) -> String {
    let table = |(period, (kid, key)): (usize, &(&str, &str))| {
        format!("[[keys]]\nkid = \"{kid}\"\nkey = \"{key}\"\nperiod = {period}\n")
    };

    ROTATION_KEYS[..periods]
        .iter()
        .enumerate()
        .map(table)
        .collect()
}

/// A package whose key changes every four seconds, and its key file with one period.
fn rotating() -> (Live, tempfile::TempPath) {
    let path = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    fs::write(&path, key_file(1)).unwrap();

    let mut site = Live::new();
    site.keys = KeySet::load(&path).unwrap();
    site.options.encrypt.rotate = Some(seconds(4.0));
    site.options.key_uri = Some("key/{kid}".into());
    (site, path)
}

/// The last digit of the KID that each listed segment names.
fn periods(view: View<'_>, id: &str) -> Vec<usize> {
    let kid_end = |name: String| {
        let segment = view.bytes(&format!("{id}/{name}"));
        root(&segment).get("moof/traf/sgpd").int(16 + 19, 1)
    };

    view.segments(id).into_iter().map(kid_end).collect()
}

#[test]
fn a_key_that_is_added_late_is_used() {
    let (mut site, path) = rotating();

    site.run_fed(|[mut pipe]| {
        send(&mut pipe, &both(500..504));
        site.view().wait_for("audio-1", "2.m4s");

        fs::write(&path, key_file(3)).unwrap();
        send(&mut pipe, fragments(&both(504..512)));
    })
    .unwrap();

    for id in ["video-1", "audio-1"] {
        assert_eq!(periods(site.view(), id), [0, 0, 1, 1, 2, 2]);

        let tags = site.view().tags(id, "#EXT-X-KEY:");
        assert_eq!(tags.len(), 3);
        assert_has(&tags[2], &format!("URI=\"key/{}\"", ROTATION_KEYS[2].0));
        assert_eq!(
            site.view().tags(id, "#EXT-X-DISCONTINUITY"),
            ["-SEQUENCE:0"]
        );
    }
    assert!(!site.view().text("manifest.mpd").contains("pssh"));

    site.keys = example_keys("rotation.toml");
    site.assert_verifies();
}

#[test]
fn without_a_key_the_stream_stops_and_nothing_is_written_in_the_clear() {
    let (site, _path) = rotating();

    let error = site
        .try_run(vec![Input::reader(&both(0..12)[..])])
        .unwrap_err();
    assert_eq!(error.code(), "outside-key-scope");
    assert_has(error.to_string(), "has no key for period 1");

    for id in ["video-1", "audio-1"] {
        assert_eq!(site.view().names(id).len(), 4);
        assert!(
            site.view()
                .playlist(id)
                .ends_with("2.m4s\n#EXT-X-ENDLIST\n")
        );
    }
    site.assert_verifies();
}

#[test]
fn a_resumed_run_goes_on_in_the_period_that_the_stream_has_reached() {
    let (mut site, path) = rotating();
    fs::write(&path, key_file(3)).unwrap();
    site.live.resume = true;

    site.run(&both(0..8));
    site.run(&both(0..2));
    assert_eq!(periods(site.view(), "video-1"), [0, 0, 1, 1, 2]);
}

#[test]
fn the_clear_lead_counts_from_the_start_of_the_stream_and_comes_once() {
    let mut site = Live::new();
    site.options.encrypt.clear_lead = seconds(2.0);
    let report = site.run(&both(500..504).repeat(2));

    assert_eq!(report.renditions[0].track.protected_samples, 6 * 30);
    assert_has(site.view().playlist("video-1"), "1.m4s\n#EXT-X-KEY:");
    site.assert_verifies();
}

#[test]
fn dated_cpix_periods_go_by_the_clock() {
    let document = |first_end: &str| {
        let [(old_kid, _), (new_kid, _), _] = ROTATION_KEYS;
        let key = |kid: &str, digit: &str| {
            let value = digit.repeat(21) + "A==";
            format!(
                r#"<ContentKey kid="{kid}"><Data><p:Secret><p:PlainValue>{value}</p:PlainValue></p:Secret></Data></ContentKey>"#
            )
        };
        let rule = |kid: &str, id: &str| {
            format!(
                r#"<ContentKeyUsageRule kid="{kid}"><KeyPeriodFilter periodId="{id}"/></ContentKeyUsageRule>"#
            )
        };

        format!(
            r#"<CPIX xmlns="urn:dashif:org:cpix" xmlns:p="urn:ietf:params:xml:ns:keyprov:pskc">
            <ContentKeyList>{}{}</ContentKeyList><ContentKeyPeriodList>
            <ContentKeyPeriod id="a" start="2001-01-01T00:00:00Z" end="{first_end}-01-01T00:00:00Z"/>
            <ContentKeyPeriod id="b" start="{first_end}-01-01T00:00:00Z" end="2999-01-01T00:00:00Z"/>
            </ContentKeyPeriodList><ContentKeyUsageRuleList>{}{}</ContentKeyUsageRuleList></CPIX>"#,
            key(old_kid, "B"),
            key(new_kid, "C"),
            rule(old_kid, "a"),
            rule(new_kid, "b")
        )
    };

    for (first_end, period) in [("2998", 0), ("2002", 1)] {
        let mut site = Live::new();
        site.keys = KeySet::read(document(first_end).as_bytes()).unwrap();
        site.run(&both(0..2));

        assert_eq!(periods(site.view(), "video-1"), [period]);
    }
}

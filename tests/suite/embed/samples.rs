//! Encrypting and decrypting one sample at a time.

use super::*;
use crate::boxes::Atom;

fn joined(boxes: Vec<Atom<'_>>) -> Vec<u8> {
    boxes.into_iter().flat_map(Atom::bytes).copied().collect()
}

#[test]
fn samples_and_boxes_are_those_of_the_job_for_video_and_audio_under_rotation() {
    let clear = data("layouts/faststart-aac.mp4");
    let keys = example_keys("rotation.toml");
    let aac = TrackSpec::new(AUDIO, TrackCodec::Aac, 48_000);
    let timescale = root(&clear).get("moov/trak/mdia/mdhd").int(12, 4) as f64;

    for scheme in SCHEMES {
        let mut options = fixed_iv(scheme);
        options.rotate = Some(seconds(0.5));
        let mut of_job = options.clone();
        of_job.fragment = Some(seconds(0.5));
        let (file, _) = try_encrypt(Input::bytes(&clear), &keys, &of_job).unwrap();
        let expected = tracks(&file);

        for (index, (spec, format)) in [(vp9(), b"vp09"), (aac.clone(), b"mp4a")]
            .into_iter()
            .enumerate()
        {
            let mut encryptor = SampleEncryptor::for_track(&spec, &keys, &options).unwrap();
            let entry = root(&file).all("moov/trak/mdia/minf/stbl/stsd")[index].children()[0];
            assert_eq!(encryptor.sinf(*format).unwrap(), entry.get("sinf").bytes());
            assert_eq!(
                encryptor.pssh().unwrap(),
                joined(root(&file).all("moov/pssh"))
            );

            let mut samples = payloads(&tracks(&clear)[index])
                .into_iter()
                .zip(&expected[index]);
            let mut kids = Vec::new();
            for moof in root(&file).all("moof") {
                let trafs = moof.all("traf");
                let time = trafs[0].get("tfdt").int(4, 8) as f64 / timescale;
                encryptor.change_key(&keys, seconds(time)).unwrap();
                kids.push(encryptor.kid().unwrap());

                let traf = trafs[index];
                encryptor.start_fragment().unwrap();
                for (mut sample, stored) in samples.by_ref().take(traf.get("trun").int(4, 4)) {
                    let encrypted = encryptor.encrypt(&mut sample).unwrap();
                    assert_eq!(encrypted.map.is_empty(), spec.id == AUDIO);
                    assert!(sample == stored.bytes, "{scheme}");
                }

                let boxes = encryptor.end_fragment().unwrap();
                let is_seig = |own: &Atom<'_>| own.payload().get(4..8) == Some(b"seig");
                let seig = traf.children().into_iter().filter(is_seig).collect();
                assert_eq!(boxes.senc, traf.get("senc").bytes());
                assert_eq!(boxes.saiz, joined(traf.all("saiz")));
                assert_eq!(boxes.seig, joined(seig));
                assert_eq!(boxes.pssh, joined(moof.all("pssh")));
            }
            assert!(samples.next().is_none() && kids[0] != kids[1]);
        }
    }
}

#[test]
fn the_other_video_codecs_are_encrypted_as_the_job_does() {
    for name in ["h264-slices", "hevc-wpp", "av1-aom-tiles"] {
        let clear = data(&format!("codecs/{name}.mp4"));
        let options = fixed_iv(Scheme::Cbcs);
        let (file, _) = try_encrypt(Input::bytes(&clear), &keys(), &options).unwrap();

        let mut encryptor =
            SampleEncryptor::for_track(&spec_of(&clear), &keys(), &options).unwrap();
        let mut samples = payloads(&tracks(&clear)[0]);
        for sample in &mut samples {
            encryptor.encrypt(sample).unwrap();
        }
        assert!(samples == payloads(&tracks(&file)[0]), "{name}");
    }
}

#[test]
fn a_new_set_changes_the_key_and_the_ivs_go_on() {
    let [first, second] = [1, 2].map(|number| KeySet::new([content_key(number)], []).unwrap());
    let options = options(|own| own.iv = Iv::new(&[0; 8]));
    let mut encryptor = SampleEncryptor::for_track(&vp9(), &first, &options).unwrap();

    let mut fragment = |keys: &KeySet| {
        encryptor.change_key(keys, seconds(0.0)).unwrap();
        encryptor.start_fragment().unwrap();
        encryptor.encrypt(&mut key_frame()).unwrap();
        assert_has(
            encryptor
                .change_key(keys, seconds(0.0))
                .unwrap_err()
                .message(),
            "inside",
        );

        let boxes = encryptor.end_fragment().unwrap();
        let last_iv_byte = boxes.senc[FragmentBoxes::RECORDS_OFFSET + 7];
        (
            last_iv_byte,
            boxes.seig.last().copied(),
            boxes.pssh.is_empty(),
        )
    };
    assert_eq!(fragment(&first), (0, None, true));
    assert_eq!(fragment(&second), (1, Some(2), false));
    assert_eq!(fragment(&first), (2, None, true));

    let codes: Vec<_> = encryptor
        .warnings()
        .unwrap()
        .iter()
        .map(|own| own.code)
        .collect();
    assert_eq!(codes, ["fixed-iv"]);

    let other_key = KeySet::single(KeyId([2; 16]), Key::new([7; 16])).unwrap();
    let error = encryptor.change_key(&other_key, seconds(0.0)).unwrap_err();
    assert_has(error.message(), "two different keys");
}

#[test]
fn a_frame_that_is_too_large_for_its_key_is_refused_and_stays_as_it_is() {
    let keys = [
        content_key(1).scope(KeyScope::Sd),
        content_key(2).scope(KeyScope::Hd),
        content_key(3).scope(KeyScope::Uhd),
    ];
    let keys = KeySet::new(keys, []).unwrap();
    let frames = ivf_frames(&data("streams/resize.ivf"));

    let mut spec = vp9();
    let mut encryptor =
        SampleEncryptor::for_track(&spec, &keys, &EncryptOptions::default()).unwrap();
    let refusal = frames.iter().find_map(|frame| {
        let mut sample = frame.clone();
        let error = encryptor.encrypt(&mut sample).err()?;
        Some((error.code(), sample == *frame))
    });
    assert_eq!(refusal, Some(("outside-key-scope", true)));

    spec.size = Some((1280, 720));
    let mut encryptor =
        SampleEncryptor::for_track(&spec, &keys, &EncryptOptions::default()).unwrap();
    for mut frame in frames {
        encryptor.encrypt(&mut frame).unwrap();
    }
    assert_eq!(encryptor.kid().unwrap(), KeyId([2; 16]));
}

#[test]
fn webm_frames_get_their_headers_and_are_decrypted_by_them() {
    let options = options(|own| {
        own.format = OutputFormat::Webm;
        own.iv = Iv::new(&[9; 8]);
    });
    let mut encryptor = SampleEncryptor::for_track(&vp9(), &keys(), &options).unwrap();
    let mut sample = key_frame();
    let encrypted = encryptor.encrypt(&mut sample).unwrap();

    // WebM Encryption, 4.6: encrypted and partitioned, the IV, and one offset.
    let offset = u32::from(encrypted.map[0].clear).to_be_bytes();
    assert_eq!(
        encrypted.webm_header,
        [&[3][..], &[9; 8], &[1], &offset].concat()
    );

    let mut frame = [encrypted.webm_header, &sample].concat();
    let kid = encryptor.kid().unwrap();
    let mut decryptor = SampleDecryptor::new(&keys(), Scheme::Cenc, Pattern::default()).unwrap();
    assert!(*decryptor.decrypt_webm(kid, &mut frame).unwrap() == key_frame());
    assert_eq!(decryptor.decrypt_webm(kid, &mut [0, 7]).unwrap(), [7]);
    assert_has(
        decryptor
            .decrypt_webm(kid, &mut [1, 7])
            .unwrap_err()
            .message(),
        "ends inside",
    );

    assert_eq!(
        encryptor
            .change_key(&keys(), seconds(0.0))
            .unwrap_err()
            .code(),
        "not-for-webm"
    );
    assert_has(
        encryptor.start_fragment().unwrap_err().message(),
        "no boxes",
    );
}

#[test]
fn the_decryptor_undoes_other_packagers_files() {
    let files = all_in("codecs/encrypted/good", ".mp4");
    assert!(files.len() > 3);

    for (name, file) in files {
        let samples = tracks(&file).concat();
        let expected = crate::decryptor::plain_tracks(&file).concat();

        for (stored, clear) in samples.into_iter().zip(expected).rev() {
            let own = stored.protection.unwrap();
            let pattern = Pattern {
                crypt: own.crypt as u8,
                skip: own.skip as u8,
            };
            let iv = Iv::new(&own.constant_iv).or(Iv::new(&stored.iv)).unwrap();
            let entry = |&(clear, protected): &(usize, usize)| Subsample {
                clear: clear as u16,
                protected: protected as u32,
            };
            let map: Vec<_> = stored.map.iter().map(entry).collect();

            let mut sample = stored.bytes;
            let mut decryptor =
                SampleDecryptor::new(&keys(), own.scheme.parse().unwrap(), pattern).unwrap();
            decryptor
                .decrypt(KeyId(own.kid.try_into().unwrap()), iv, &map, &mut sample)
                .unwrap();
            assert!(sample == clear.bytes, "{name}");
        }
    }
}

#[test]
fn a_map_that_saiz_cannot_state_is_refused_before_its_sample_is_changed() {
    let file = data("codecs/h264-over-40-slices.mp4");
    let clear = tracks(&file)[0][0].bytes.clone();
    let mut encryptor =
        SampleEncryptor::for_track(&spec_of(&file), &keys(), &fixed_iv(Scheme::Cenc)).unwrap();

    let mut sample = clear.clone();
    encryptor.start_fragment().unwrap();
    assert_eq!(
        encryptor.encrypt(&mut sample).unwrap_err().code(),
        "record-too-long"
    );
    assert!(sample == clear);
}

#[test]
fn misuse_is_an_error() {
    let mut bare = SampleEncryptor::new(&Key::new([7; 16]), Scheme::Cenc).unwrap();
    assert_has(bare.sinf(*b"vp09").unwrap_err().message(), "no KID");
    assert_has(bare.end_fragment().unwrap_err().message(), "no fragment");

    let with_lead = options(|own| own.clear_lead = seconds(1.0));
    let error = SampleEncryptor::for_track(&vp9(), &keys(), &with_lead).unwrap_err();
    assert_has(error.message(), "only these options");

    let keys = KeySet::new([content_key(1)], []).unwrap();
    let new = |scheme, crypt, skip| SampleDecryptor::new(&keys, scheme, Pattern { crypt, skip });
    assert_has(new(Scheme::Cenc, 1, 9).unwrap_err().message(), "no pattern");
    assert_has(new(Scheme::Cbcs, 0, 9).unwrap_err().message(), "no block");
    assert_has(
        new(Scheme::Cbcs, 200, 9).unwrap_err().message(),
        "at most 15",
    );

    let mut decryptor = new(Scheme::Cenc, 0, 0).unwrap();
    let iv = Iv::new(&[0; 8]).unwrap();
    let map = [Subsample {
        clear: 1,
        protected: 16,
    }];
    let mut sample = [5; 20];
    let short = decryptor
        .decrypt(KeyId([1; 16]), iv, &map, &mut sample)
        .unwrap_err();
    assert_has(short.message(), "covers 17 bytes");
    let unknown = decryptor
        .decrypt(KeyId([2; 16]), iv, &[], &mut sample)
        .unwrap_err();
    assert_eq!((unknown.code(), sample), ("missing-key", [5; 20]));
}

"""The words for times and positions in the most used languages. To add a language, add a row.

Case, spaces and punctuation do not count. A word that means something else in English is left out: "data" is
a date in Portuguese, Italian and Polish, and "temps" is time in French.
"""

import re

_MEANINGS = ("year", "month", "day", "hour", "date", "time", "longitude", "latitude")
# Commas part the spellings of one meaning. Each longitude is the partner of the latitude in the same place.
_LANGUAGES = {
    "English": "year | month | day | hour | date | time | longitude | latitude",
    "Chinese": "年, 年份 | 月, 月份 | 日 | 时, 小时 | 日期 | 时间, 時間 | 经度, 經度 | 纬度, 緯度",
    "Hindi": "वर्ष, साल | माह, महीना | दिन | घंटा | दिनांक, तारीख | समय | देशांतर, देशान्तर | अक्षांश, अक्षांश",
    "Spanish": "año, anio | mes | día, dia | hora | fecha | tiempo | longitud | latitud",
    "Arabic": (
        "سنة, السنة, العام | شهر, الشهر | يوم, اليوم | الساعة | تاريخ, التاريخ | الوقت | خط الطول | خط العرض"
    ),
    "French": "année, annee | mois | jour | heure | date | horodatage | longitude | latitude",
    "Bengali": "বছর, সাল | মাস | দিন | ঘণ্টা | তারিখ | সময় | দ্রাঘিমাংশ | অক্ষাংশ",
    "Portuguese": "ano | mês | dia | hora | | horário | longitude | latitude",
    "Russian": "год | месяц | день, число | час | дата | время | долгота | широта",
    "Indonesian": "tahun | bulan | hari, tanggal | jam | tanggal | waktu | bujur | lintang",
    "Urdu": "سال | مہینہ, ماہ | دن | گھنٹہ | تاریخ | وقت | طول البلد, طول بلد | عرض البلد, عرض بلد",
    "German": (
        "Jahr | Monat | Tag | Stunde | Datum | Zeit, Uhrzeit, Zeitstempel"
        " | Längengrad, Laengengrad, geoLänge, geoLaenge, geogr. Länge, geographische Länge,"
        " geografische Länge"
        " | Breitengrad, Breitengrad, geoBreite, geoBreite, geogr. Breite, geographische Breite,"
        " geografische Breite"
    ),
    "Japanese": "年, 西暦 | 月 | 日 | 時 | 日付, 年月日, 年月, 日時 | 時刻 | 経度, 東経 | 緯度, 北緯",
    "Korean": "년, 연도, 년도 | 월 | 일 | 시 | 날짜, 일자, 일시 | 시간, 시각 | 경도 | 위도",
    "Turkish": "yıl, yil | ay | gün, gun | saat | tarih | zaman | boylam | enlem",
    "Vietnamese": "năm | tháng | ngày | giờ | ngày | thời gian | kinh độ | vĩ độ",
    "Italian": "anno | mese | giorno | ora | | orario | longitudine | latitudine",
    "Dutch": "jaar | maand | dag | uur | datum | tijd | lengtegraad | breedtegraad",
    "Polish": "rok | miesiąc | dzień | godzina | | czas | długość geograficzna | szerokość geograficzna",
    "Swedish": "år | månad | dag | timme | datum | tid | longitud | latitud",
}
# These also mean length and width, so the values must show that they are positions.
MAYBE_DEGREES = (("länge", "breite"), ("laenge", "breite"), ("lengte", "breedte"), ("długość", "szerokość"))


def _spellings(meaning: str) -> list[str]:
    cells = (row.split("|")[_MEANINGS.index(meaning)] for row in _LANGUAGES.values())
    return [
        word for cell in cells for each in cell.split(",") if (word := re.sub(r"[\W_]", "", each.lower()))
    ]


WORDS = {meaning: set(_spellings(meaning)) for meaning in _MEANINGS}
DEGREE_PAIRS = tuple(dict.fromkeys(zip(_spellings("longitude"), _spellings("latitude"), strict=True)))

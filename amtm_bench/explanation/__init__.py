"""`amtm explain`: two agents on the same traffic, and a page that shows where their scores part."""

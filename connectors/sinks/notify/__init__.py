"""Sentences for people, sent to a chat, a phone or a mailbox through Apprise."""
